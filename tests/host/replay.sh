#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2317
# From a driver's tracepoints to "make replay" and "make bench".
#
# qemu: it boots Debian's stock kernels
# slow: it boots a guest for each replay

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
make_tmp
trace="$tmp/it's <a> \$trace"

replay() {
	make -s -C "$top" replay TRACE="$trace" "$@"
}

a_replay_honours_fit_and_alignment() {
	printf '%s\n' 'a 1 100 0' 'a 2 10 0' 'a 3 30 64' 'a 4 10 0' 'f 1' 'f 3' 'a 1 26 0' 'f 2' >"$trace"
	same "$(replay PICTURE="$tmp/out.svg" | grep -v metadata)" "\
events: 8
peak live bytes: 150
address space used: 158
peak free ranges: 3
bytes never freed: 36"
	has "$(cat "$tmp/out.svg")" "it's &lt;a&gt; .trace: 8 events in 158 B"
	has "$(replay FIT=last)" '^address space used: 192$'
}

a_replay_names_the_line_that_finds_no_room() {
	printf 'a 1 0x7000000000000000 0\na 2 0x7000000000000000 0\n' >"$trace"
	has "$(fails replay FIT=best)" '^error: line 2: no room'
}

# record KERNEL_NAME: trace both samples, and keep the statistics of the first.
record() {
	local kernel modules

	kernel=$("$top/scripts/kernel.sh" "$1")
	modules=$("$top/scripts/build.sh" "$kernel" tracing CONFIG_CBS_SAMPLES=m CONFIG_CBS_FIXTURE=m)
	cat >"$tmp/script" <<-'END'
		. /data/lib.sh
		mount -t tracefs trace /sys/kernel/tracing
		insmod cbs.ko
		echo 1 >/sys/kernel/tracing/events/cbs/enable
		insmod cbs_ivshmem.ko
		sed 's/^/# /' /sys/kernel/debug/cbs/*/stats
		insmod cbs_edu.ko
		rmmod cbs_edu cbs_ivshmem

		insmod cbs_fixture.ko
		pool create 0 0 p
		pool add 0 0 0x100
		pool take 0 0 0x80
		pool grow 0 0 0x80
		fails pool alloc 0 0x10 0 >/dev/null
		pool starve 0 1
		pool holes 0 3
		pool starve 0 0
		until [ "$(stat_of p listed)" = 0 ]; do sleep 0.1; done
		pool free 0 0xf0 0x10
		pool create 1 2 cached
		pool add 1 0 0x1000
		pool alloc 1 0x10 0
		pool free 1 0 0x10
		cat /sys/kernel/tracing/trace
	END
	"$top/scripts/guest.sh" -d ivshmem -d edu -f "$top/tests/lib.sh" "$kernel" "$modules" \
		"$tmp/script" >"$tmp/recording"
}

events_of() {
	sed -n "s/.* cbs_\([a-z_]*\): pool=$1 id=[0-9]* /\1 /p" "$tmp/recording"
}

every_tracepoint_fires() {
	local kernel

	for kernel in stock-6.12 stock-6.1; do
		record $kernel
		same "$(events_of p)" "\
alloc addr=0x0 size=128 align=0
grow addr=0x0 size=256
fail call=cbs_pool_alloc_with error=-28 addr=0x0 size=16
free addr=0x0 size=16
free addr=0x20 size=16
list_takeover listed=1 lost=0
free addr=0x40 size=16
list_recovery listed=0 lost=0
free addr=0xf0 size=16"
		same "$(events_of cached | xargs)" 'alloc addr=0x0 size=16 align=0 free addr=0x0 size=16'
	done
}

the_sample_replays_as_it_ran() {
	local peak output

	"$top/tools/from_ftrace.py" --pool 1 "$tmp/recording" >"$trace"
	peak=$(sed -n 's/^# peak_used: //p' "$tmp/recording")
	output=$(replay GRAIN=4096)
	same "$(head -n 3 <<<"$output" | xargs)" \
		"events: 48 peak live bytes: $peak address space used: $peak"
	same "$("$top/tools/from_ftrace.py" --pool 2 "$tmp/recording" 2>/dev/null | grep -c '^a.* 2097152$')" 2
}

every_contender_runs_that_trace() {
	local output

	output=$(make -s -C "$top" bench TRACE="$trace" WORKLOADS=ring ROUNDS=1)
	# The ring's 1024 pages need 4 MiB of every allocator.
	has "$output" '^ring( +4 MiB){9}$'
	has "$output" '^it_s__a___trace +924 KiB '
	has "$output" '^  cbs +[0-9.]+ ns +924 KiB +[0-9.]+ KiB$'
	has "$output" '^(Choose a|cbs is no faster|cbs does not help)'
}

the_tool_records_and_explains_a_live_pool() {
	local kernel

	# Its tracefs instances share more with the main one than those of later kernels.
	kernel=$("$top/scripts/kernel.sh" stock-6.1)
	"$top/scripts/guest-tool.sh" "$tmp/data"
	"$top/scripts/guest.sh" -t 300 -f "$tmp/data" -f "$top/tests/lib.sh" "$kernel" \
		"$top/build/tracing-${kernel##*/}" "$top/tests/live_tool.sh" >"$tmp/live" ||
		{ cat "$tmp/live"; exit 1; }
	# The last thing that it prints is a recording, which replays as it is, from a pipe.
	sed -n '/^recording:$/,$p' "$tmp/live" | gzip |
		make -s -C "$top" replay TRACE=- GRAIN=4K PICTURE="$tmp/live.svg"
	has "$(cat "$tmp/live.svg")" 'standard input: 4 events in 8 KiB'
}

run_suite replay a_replay_honours_fit_and_alignment a_replay_names_the_line_that_finds_no_room \
	every_tracepoint_fires the_sample_replays_as_it_ran every_contender_runs_that_trace \
	the_tool_records_and_explains_a_live_pool
