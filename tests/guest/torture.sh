# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# Runs tests/cbs_torture.c, amid failing slabs and readers of debugfs.
#
# qemu: it needs several CPUs, failslab and kmemleak
# guest: -c 4 -m 768 -a kmemleak=on -a slub_debug=A,cbs_block,cbs_indexed_block

# shellcheck source=tests/lib.sh
. /data/lib.sh
failslab=/sys/kernel/debug/failslab

# The command line marks the caches of blocks, and no other.
echo 1 >$failslab/cache-filter
echo 0 >$failslab/ignore-gfp-wait
echo 0 >$failslab/verbose
echo -1 >$failslab/times

# A kernel that has KCSAN boots with it off.
[ ! -e /sys/kernel/debug/kcsan ] || echo on >/sys/kernel/debug/kcsan

insmod cbs.ko
insmod cbs_test.ko seed="$1"
shift

while [ ! -e /tmp/stop ]; do
	for percent in 100 0 70 0; do
		echo $percent >$failslab/probability
		sleep 0.1
	done
done &
while [ ! -e /tmp/stop ]; do
	cat /sys/kernel/debug/cbs/pools /sys/kernel/debug/cbs/*/* >/dev/null 2>&1 || true
	sleep 0.1
done &

insmod cbs_torture.ko "$@"
[ ! -e /sys/kernel/debug/kcsan ] || has "$(cat /sys/kernel/debug/kcsan)" '^setup_watchpoints: [1-9]'
touch /tmp/stop
wait
rmmod cbs_torture cbs_test cbs
no_leaks
