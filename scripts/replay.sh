#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# replay.sh KERNEL_NAME: replay $TRACE, with $FIT, $GRAIN and $POOL, and draw it in $PICTURE.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

[ -n "${TRACE:-}" ] || die "name a trace: make replay TRACE=file"
fit=${FIT:-first}
[[ $fit =~ ^(first|last|best)$ ]] || die "FIT is '$fit', not first, last or best"

need python3
make_tmp
draw=("$top/tools/draw.py" --output="${PICTURE:-}")
[ -z "${PICTURE:-}" ] || "${draw[@]}" --check -- "$TRACE"
# The trace is read only here, as it may be a pipe.
grain=$("$top/tools/tracefile.py" --grain="${GRAIN:-1}" ${POOL:+--pool="$POOL"} -- "$TRACE" \
	"$tmp/events")
# The events are in the initramfs, unpacked from it, and read in; then the pool.
memory=$((512 + 6 * $(stat -c %s "$tmp/events") / 1000000))

# With PICTURE=-, standard output is the picture's.
report=1
[ "${PICTURE:-}" != - ] || report=2

kernel=$("$top/scripts/kernel.sh" "$1")
modules=$("$top/scripts/build.sh" "$kernel" replay CONFIG_CBS_REPLAY=m)
"$top/scripts/guest.sh" -t 900 -c 1 -m $memory -f "$tmp/events" "$kernel" "$modules" \
	"$top/scripts/guest/replay.sh" "${PICTURE:+yes}" fit="$fit" grain="$grain" |
	tee "$tmp/output" | sed '/^addresses /d' >&"$report"

if [ -n "${PICTURE:-}" ]; then
	sed -n 's/^addresses //p' "$tmp/output" | base64 -d | gunzip |
		od -v -An -w8 -tx8 --endian=little >"$tmp/addresses"
	"${draw[@]}" --packed="$tmp/events" --addresses="$tmp/addresses" --grain="$grain" -- "$TRACE"
	say "The picture is $PICTURE"
fi
