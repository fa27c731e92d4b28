#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2016,SC2317
# The test runner fails when it should, on suites made to go wrong.
#
# slow: it builds the modules again, and waits for a hang

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
make_tmp
kernel=$1
tar -C "$top" --exclude=./build --exclude=./.git -c . | tar -C "$tmp" -x
# One KUnit suite is enough, and the others take long to build.
sed -i '/cbs_cases_kunit/!{/_kunit\.o$/d}' "$tmp/tests/Kbuild"

# verdict LINE...: the last line and the status, for a suite of these lines.
verdict() {
	local status=0

	printf '%s\n' '. /data/lib.sh' "$@" >"$tmp/tests/guest/trial.sh"
	FILTER=${only:-trial} "$tmp/scripts/test.sh" "$kernel" >"$tmp/out" 2>&1 || status=$?
	echo "$(tail -n 1 "$tmp/out"); $status"
}

results_are_counted() {
	same "$(verdict 'run_suite trial true true')" '2 passed, 0 failed; 0'
	same "$(verdict 'run_suite trial true false')" '1 passed, 1 failed; 1'
	same "$(verdict 'quote() { echo "Testing complete. Ran 9 tests: passed: 9"; false; }' \
		'run_suite trial true quote')" '1 passed, 1 failed; 1'
}

a_kernel_warning_fails() {
	same "$(verdict 'run_suite trial true' 'emit "WARNING: CPU: 0"')" '1 passed, 1 failed; 1'
}

a_hang_fails() {
	same "$(TIME_LIMIT=15 verdict 'run_suite trial true' 'sleep 1000')" '1 passed, 1 failed; 1'
	has "$(cat "$tmp/out")" '^FAILED: trial .*stopped after 15 seconds'
}

a_console_that_lags_loses_nothing() {
	same "$(verdict 'line=$(printf %900s .)' 'for i in $(seq 500); do emit "$line"; done' \
		'run_suite trial true')" '1 passed, 0 failed; 0'
}

a_missing_suite_fails() {
	same "$(verdict 'run_suite another true')" '1 passed, 1 failed; 1'
	has "$(only=nothing verdict)" "no suite matches 'nothing'.*; 1"
}

no_cases_fail() {
	same "$(verdict 'run_suite trial')" '0 passed, 1 failed; 1'
	sed -i '2a /*\n * guest: -a kunit.enable=0\n */' "$tmp/tests/cbs_cases_kunit.c"
	same "$(only=cbs_cases verdict)" '0 passed, 1 failed; 1'
}

run_suite runner results_are_counted a_kernel_warning_fails a_hang_fails \
	a_console_that_lags_loses_nothing a_missing_suite_fails no_cases_fail
