# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# kunit.sh SUITE SEED: run one KUnit suite. Its results go to the kernel's log.

# With these, failslab fails just the atomic allocations of a task that asks.
if cd /sys/kernel/debug/failslab 2>/dev/null; then
	echo 1 >task-filter
	echo 0 >verbose
	echo -1 >./times
	echo 100 >probability
	cd /modules || exit
fi

insmod cbs.ko
insmod cbs_test.ko seed="$2"
insmod "$1_kunit.ko"
rmmod "$1_kunit" cbs_test cbs
