#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# Run the suites that load modules with gcov on, and report on cbs.ko.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

COVERAGE=1 EFFORT=${EFFORT:-100} TIME_LIMIT=900 \
	FILTER=${FILTER:-'cbs|cbs_*|debugfs|lifetimes|loading|torture'} \
	"$top/scripts/test.sh" test-6.12 | sed -u '/PASSED/d; /====/d'
"$top/scripts/coverage.py" "$top/build/coverage-test-$(basename "$("$top/scripts/kernel.sh" test-6.12)")"
