# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash disable=SC2317
# Loading cbs.ko, often and with failures. There is no kmemleak here, since the
# kernel itself leaks a cache's name when it fails to add the cache to sysfs.
#
# qemu: it needs failslab
# slow: hundreds of loads
# guest: -c 1 -a rcupdate.rcu_expedited=1

# shellcheck source=tests/lib.sh
. /data/lib.sh
dir=/sys/kernel/debug/cbs
failslab=/sys/kernel/debug/failslab

nothing_is_left() {
	[ ! -e $dir ] || same "$dir is there" ''
	same "$(grep -h 'cbs[_:]' /proc/slabinfo /sys/devices/system/cpu/hotplug/states)" ''
}

a_hundred_loads_and_unloads() {
	for _ in $(seq 100); do
		insmod cbs.ko
		[ -d $dir ]
		rmmod cbs
	done
	nothing_is_left
}

loading_survives_a_failure_at_each_allocation() {
	local parameters=/sys/module/cbs_fail_init/parameters nth=0

	echo 0 >$failslab/ignore-gfp-wait
	echo 0 >$failslab/verbose
	insmod cbs_fail_init.ko
	while [ $nth = 0 ] || [ "$(cat $parameters/reached)" = Y ]; do
		nth=$((nth + 1))
		echo $nth >$parameters/nth
		# After a refusal insmod may try another way, which then succeeds.
		if insmod cbs.ko 2>/dev/null; then
			rmmod cbs
		fi
	done
	nothing_is_left
	rmmod cbs_fail_init
	has "$(dmesg -c)" 'create.*cbs_indexed_block'
}

run_suite loading a_hundred_loads_and_unloads loading_survives_a_failure_at_each_allocation
