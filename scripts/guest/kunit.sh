# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# kunit.sh SUITE SEED [PARAMETER]...: run one KUnit suite, whose results go to the
# kernel's log.

# With these, failslab fails just the allocations of a task that asks.
if cd /sys/kernel/debug/failslab 2>/dev/null; then
	echo 1 >task-filter
	echo 0 >ignore-gfp-wait
	echo 0 >verbose
	echo -1 >./times
	echo 100 >probability
	cd /modules || exit
fi

insmod cbs.ko
insmod cbs_test.ko seed="$2" effort="${cbs_effort:-100}"
suite=$1_kunit
shift 2
insmod "$suite.ko" "$@"
rmmod "$suite" cbs_test cbs
