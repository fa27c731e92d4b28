#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# replay.sh KERNEL_NAME: replay $TRACE, with $FIT and $GRAIN.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

[ -n "${TRACE:-}" ] || die "name a trace: make replay TRACE=file"
fit=${FIT:-first}
[[ $fit =~ ^(first|last|best)$ ]] || die "FIT is '$fit', not first, last or best"

need python3
make_tmp
grain=$("$top/scripts/tracefile.py" --grain="${GRAIN:-1}" -- "$TRACE" "$tmp/events")
# The events are in the initramfs, unpacked from it, and read in; then the pool.
memory=$((512 + 6 * $(stat -c %s "$tmp/events") / 1000000))

kernel=$("$top/scripts/kernel.sh" "$1")
modules=$("$top/scripts/build.sh" "$kernel" replay CONFIG_CBS_REPLAY=m)
"$top/scripts/guest.sh" -t 900 -c 1 -m $memory -f "$tmp/events" "$kernel" "$modules" \
	"$top/scripts/guest/replay.sh" fit="$fit" grain="$grain"
