# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash disable=SC2317
# What lockdep and the memory controller know of cbs.
#
# qemu: it needs lockdep and the memory controller

# shellcheck source=tests/lib.sh
. /data/lib.sh

# No pool has been made, and no shrinker has called cbs.
loading_teaches_lockdep_what_reclaim_may_take() {
	local after lock

	after=$(sed -n '/: fs_reclaim$/,/^$/p' /proc/lockdep)
	for lock in pools_lock 'pool->lock' 'cache->lock' 'work_completion.*pool->work'; do
		has "$after" "^ -> .*$lock"
	done
}

blocks_are_charged_to_the_cgroup_of_the_caller() {
	local group=/tmp/cgroup/caller charged

	mkdir /tmp/cgroup
	mount -t cgroup2 none /tmp/cgroup
	echo +memory >/tmp/cgroup/cgroup.subtree_control
	mkdir $group
	insmod cbs_fixture.ko
	pool create 0 0 p
	pool add 0 0 0x100000
	# The shell's own objects are charged too, but are few beside these.
	echo 0 >$group/cgroup.procs
	pool split 0 20000
	charged=$(sed -n 's/^slab_unreclaimable //p' $group/memory.stat)
	[ "$charged" -ge $(($(stat_of p metadata) * 9 / 10)) ] || same "$charged" "$(stat_of p metadata)"
	rmmod cbs_fixture
}

insmod cbs.ko
run_suite memory loading_teaches_lockdep_what_reclaim_may_take \
	blocks_are_charged_to_the_cgroup_of_the_caller
rmmod cbs
