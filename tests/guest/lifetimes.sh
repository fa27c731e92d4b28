# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash disable=SC2317
# Destroying, unloading and unbinding, with nothing left behind.
#
# qemu: it needs devices and kmemleak
# slow: it waits for devices, and for kmemleak
# guest: -d ivshmem -d edu -a kmemleak=on

# shellcheck source=tests/lib.sh
. /data/lib.sh
dir=/sys/kernel/debug/cbs

a_pool_is_destroyed_with_its_work_pending() {
	insmod cbs.ko
	insmod cbs_fixture.ko
	for i in 1 2 3 4; do
		pool create 0 0 p
		pool add 0 0 0x1000
		pool take 0 0 0x1000
		pool starve 0 1
		pool holes 0 50
		same "$(stat_of p listed)" 49
		# Sometimes before the work item first runs, sometimes after.
		sleep "0.$((i - 1))"
		pool destroy 0
		pool starve 0 0
	done
	rmmod cbs_fixture cbs
}

an_open_file_holds_the_module() {
	insmod cbs.ko
	exec 3<$dir/pools
	fails rmmod cbs
	exec 3<&-
	rmmod cbs
}

# rebind MODULE: its pool goes and comes with the device.
rebind() {
	local driver="/sys/bus/pci/drivers/$1" device

	device=$(basename "$driver"/0000:*)
	for i in 1 2; do
		exec 3<"$dir/$device/ranges"
		echo "$device" >"$driver/unbind"
		[ ! -e "$dir/$device" ]
		fails cat <&3 >/dev/null
		echo "$device" >"$driver/bind"
	done
	exec 3<&-
	[ "$(stat_of "$device" total)" -gt 0 ]
}

the_samples_unbind_cleanly() {
	[ -e cbs_edu.ko ] || skip 'this kernel has no IOMMU'
	insmod cbs.ko debug=1
	logged >/dev/null
	insmod cbs_ivshmem.ko
	insmod cbs_edu.ko
	rebind cbs_ivshmem
	rebind cbs_edu
	rmmod cbs_edu cbs_ivshmem cbs
	same "$(logged)" ''
}

the_list_works_in_a_real_bar() {
	[ -e cbs_ivshmem.ko ] || skip 'this kernel has no PCI'
	insmod cbs.ko
	insmod cbs_fixture.ko
	insmod cbs_ivshmem.ko
	device=$(basename /sys/bus/pci/drivers/cbs_ivshmem/0000:*)
	grep '^0x' "$dir/$device/ranges" >/tmp/want
	rmmod cbs_ivshmem

	# The driver's cbs_pool_add() needs one block, and gets no more.
	pool starve 0 1 1
	insmod cbs_ivshmem.ko
	same "$(stat_of "$device" listed)" 9
	same "$(sed 's/ listed$//' "$dir/$device/ranges")" "$(cat /tmp/want)"
	logged >/dev/null
	rmmod cbs_ivshmem cbs_fixture cbs
	same "$(logged)" ''
}

run_suite lifetimes a_pool_is_destroyed_with_its_work_pending an_open_file_holds_the_module \
	the_samples_unbind_cleanly the_list_works_in_a_real_bar no_leaks
