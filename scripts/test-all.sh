#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# test-all.sh [--after-test]: run the suites on every supported kernel, and add up
# the results. The option leaves out what "make check" and "make test" have just run.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

check_paths
# Here, rather than in a suite, where neither a message nor a prompt would show.
need pahole
[ "$(id -u)" != 0 ] || need mmdebstrap

make_tmp
touch "$tmp/failures"

# fail WHAT: count one failed case.
fail() {
	echo "FAILED: $1" >>"$tmp/failures"
	echo 0 1 >>"$tmp/counts"
}

# on KERNEL_NAME FILTER [PARAMETER]...
on() {
	local out=$tmp/$1.out last

	say "=== $1 ==="
	FILTER=$2 "$top/scripts/test.sh" "$1" "${@:3}" | tee "$out" | sed -u "\$s/.*/$1 gave &./" || true
	grep '^FAILED: ' "$out" >>"$tmp/failures" || true
	last=$(tail -n 1 "$out")
	if [[ $last =~ ^([0-9]+)\ passed,\ ([0-9]+)\ failed$ && $last != '0 passed, 0 failed' ]]; then
		echo "${BASH_REMATCH[@]:1}" >>"$tmp/counts"
	else
		fail "no suite ran on $1"
	fi
}

# check WHAT COMMAND...: count a command as one case.
check() {
	say "=== $1 ==="
	if "${@:2}"; then
		echo 1 0 >>"$tmp/counts"
	else
		fail "$1"
	fi
}

# This keeps one CPU busy for minutes.
# shellcheck disable=SC2317 # called by in_background
in_user_mode() {
	TIME_LIMIT=2400 on um-6.12 cbs_exhaustive grains=12
	on um-6.12 'cbs_steps|cbs_growth' ranges=100000
	on um-6.12 cbs_dense grains=16777216
}

# shellcheck disable=SC2317 # called by check
build_tiny() {
	"$top/scripts/build.sh" "$("$top/scripts/kernel.sh" tiny-6.12)" plain KCFLAGS=-Werror
}

in_background build_kernels um-6.12 test-6.12 i386-6.1 rt-6.12 tiny-6.12
if [ "${1:-}" != --after-test ]; then
	on um-6.12 ''
	on test-6.12 ''
fi
in_background in_user_mode &>"$tmp/user-mode"
user_mode=$!

on test-6.12 'lifetimes|loading|replay|release_tracing|packaging|embed|in_tree|paths'
on test-6.12 cbs_exhaustion ranges=100000
check 'the samples on arm64' env -u KERNEL "$top/scripts/demo.sh" stock-6.12-arm64
check 'a replay on a stock 6.12' env -u PICTURE -u FIT -u GRAIN \
	TRACE="$top/tests/release/v1.trace" "$top/scripts/replay.sh" stock-6.12
check 'p2pdma under failslab' "$top/scripts/drivers.sh" p2pdma
in_guests='cbs|cbs_*|debugfs|memory|lifetimes|torture'
on i386-6.1 "$in_guests|loading|versions"
on rt-6.12 "$in_guests|runner"
check 'the build with no SMP, debugfs, tracing, PCI or KUnit' build_tiny
wait $user_mode || fail 'the long runs in User-Mode Linux'
cat "$tmp/user-mode"

cat "$tmp/failures"
read -r passed failed < <(awk '{ p += $1; f += $2 } END { print p, f }' "$tmp/counts")
echo "$passed passed, $failed failed"
[ "$failed" = 0 ]
