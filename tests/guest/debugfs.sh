# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash disable=SC2012,SC2317
# The debugfs files and the log, as a user sees them.

# shellcheck source=tests/lib.sh
. /data/lib.sh
dir=/sys/kernel/debug/cbs

# full NAME SIZE: pool 0, all allocated.
full() {
	pool create 0 0 "$1"
	pool add 0 0 "$2"
	pool take 0 0 "$2"
}

labels() {
	(cd $dir && for label in */; do echo "${label%/}"; done) | sed 's/~[0-9]*$/~N/' | sort | xargs
}

files_show_ranges_tree_and_stats() {
	full p 0x1000
	pool free 0 0 16
	pool free 0 0x100 0x100
	pool free 0 0x810 0x20
	same "$(cat $dir/p/ranges)" "\
0x0000000000000000-0x0000000000000010 16
0x0000000000000100-0x0000000000000200 256
0x0000000000000810-0x0000000000000830 32"
	same "$(cat $dir/p/tree)" "\
  R 0x0000000000000000-0x0000000000000010 16 max 16 order 4
B 0x0000000000000100-0x0000000000000200 256 max 256 order 8
  R 0x0000000000000810-0x0000000000000830 32 max 32 order 4"
	same "$(for key in total used free largest ranges listed; do stat_of p $key; done | xargs)" \
		'4096 3792 304 256 3 0'
	same "$(grep -cv '^[a-z0-9_]*: [^ ]' $dir/p/stats || true)" 0
	same "$(stat -c %a $dir/p/* | sort -u)" 400
}

the_tree_has_a_legend_for_each_field() {
	full p 0x1000
	pool free 0 0x110 0x100
	form=$(sed -n 's/^  \(COLOUR .*\)/\1/p' $dir/p/tree_legend)
	same "$(echo "$form" | sed 's/COLOUR/B/; s/BASE/0000000000000110/; s/LIMIT/0000000000000210/
		s/SIZE/256/; s/MAX/256/; s/ORDER/7/')" "$(cat $dir/p/tree)"
	for field in $(echo "$form" | grep -oE '[A-Z]+'); do
		has "$(cat $dir/p/tree_legend)" "^$field +[a-zA-Z]"
	done
}

a_full_pool_shows_as_all_used() {
	full p 0x1000
	same "$(cat $dir/p/ranges $dir/p/tree)" ''
	same "$(stat_of p used) $(stat_of p largest)" '4096 0'
}

listed_ranges_are_shown_and_marked() {
	full p 0x10000
	pool starve 0 1
	pool holes 0 100
	same "$(stat_of p ranges) $(stat_of p listed)" '100 99'
	same "$(grep -c '^0x' $dir/p/ranges) $(grep -c ' listed$' $dir/p/ranges)" '100 99'
	same "$(wc -l <$dir/p/tree)" 1
	pool starve 0 0
}

retiring_shows_what_is_pending() {
	figures() {
		for key in total used free retiring retiring_pending; do stat_of p $key; done | xargs
	}

	pool create 0 0 p
	pool add 0 0 0x1000
	pool take 0 0xf0 0x20
	pool take 0 0x180 0x20
	pool retire 0 0x100 0x100
	line='retiring 0x0000000000000100-0x0000000000000200 256 pending'
	same "$(cat $dir/p/retiring) $(figures)" "$line 48 3888 64 3824 256 48"
	pool free 0 0xf0 0x20
	same "$(cat $dir/p/retiring) $(figures)" "$line 32 3872 32 3840 256 32"
	pool show 0
	has "$(cat /sys/kernel/debug/cbs_fixture)" "^$line 32\$"
	pool free 0 0x180 0x20
	same "$(cat $dir/p/retiring) $(figures)" ' 3840 0 3840 0 0'
}

a_long_file_reads_the_same_in_any_pieces() {
	full p 0x100000
	pool holes 0 600
	awk 'BEGIN { for (i = 0; i < 600; i++) printf "0x%016x-0x%016x 16\n", 32 * i, 32 * i + 16 }' \
		>/tmp/want
	cmp /tmp/want $dir/p/ranges
	dd if=$dir/p/ranges bs=97 2>/dev/null | cmp - /tmp/want
	same "$(dd if=$dir/p/ranges bs=41 skip=500 count=1 2>/dev/null)" "$(sed -n 501p /tmp/want)"
	same "$(wc -l <$dir/p/tree)" 600
}

a_read_resumes_by_address() {
	full p 0x100000
	pool holes 0 600
	exec 3<$dir/p/ranges
	dd bs=41 count=300 <&3 >/tmp/got 2>/dev/null
	# Were it resumed by position, these would make it skip 200 lines.
	for i in $(seq 0 199); do
		pool take 0 $((32 * i)) 16
	done
	cat <&3 >>/tmp/got
	same "$(sort -u /tmp/got | wc -l) $(wc -l </tmp/got)" '600 600'
}

an_open_file_outlives_its_pool() {
	full p 0x100000
	pool holes 0 600
	exec 3<$dir/p/ranges 4<$dir/p/stats 5<$dir/p/tree
	dd bs=41 count=1 <&3 >/dev/null 2>&1
	pool destroy 0
	for fd in 3 4 5; do
		has "$(fails cat <&$fd)" 'Input/output error'
	done
}

any_name_gives_one_safe_directory() {
	pool create 0 0 'a b'
	pool create 1 0 'a b'
	pool create 2 0 '../x/\n%s\x1b\xff'
	pool create 3 0 '..'
	pool create 4 0 ''
	pool create 5 0
	pool create 6 0 "$(printf '%0300d' 0)"
	pool create 7 0 'a_b~1'
	same "$(labels)" "$(printf '%0200d' 0) _. _._x___s__ a_b a_b_1 a_b~N pool~N"
	for i in 0 1 2 3 4 5 6 7; do
		pool destroy $i
	done
	same "$(ls -d $dir/*/ 2>/dev/null)" ''
}

misuse_is_logged_with_pool_range_and_caller() {
	pool create 0 0 'my pool'
	pool add 0 0 0x1000
	logged >/dev/null
	has "$(fails pool free 0 0x20 0x10)" 'File exists'
	has "$(logged)" '^cbs: my_pool: cbs_pool_free: already free.* 0x20 size 0x10, from .*\[cbs_fixture\]'
	fails pool grow 0 0 0x8000000000000000
	has "$(logged)" '^cbs: my_pool: cbs_pool_resize: bad argument: the size is 0.* size 0x0,'
	fails pool alloc 0 0x2000 0
	same "$(logged)" ''
	for i in $(seq 100); do
		fails pool free 0 0x2000 0x10
	done
	[ "$(logged | wc -l)" -le 20 ]
}

destroy_reports_what_is_still_allocated() {
	pool create 0 0 leaky
	pool add 0 0x100 0x100
	pool add 0 0x400 0x100
	pool take 0 0x180 0x10
	pool take 0 0x400 0x100
	logged >/dev/null
	pool destroy 0
	same "$(logged)" "\
cbs: leaky: destroyed with 272 bytes still allocated
cbs: leaky:   address 0x180 size 0x10
cbs: leaky:   address 0x400 size 0x100"
	full leaky 0x10000
	pool holes 0 100
	pool destroy 0
	same "$(logged | tail -n +17)" "\
cbs: leaky:   address 0x1f0 size 0x10
cbs: leaky:   and more"
}

an_owner_may_drop_everything_without_a_report() {
	for flags in 16 20; do
		pool create 0 $flags quiet
		pool add 0 0 0x1000
		pool alloc 0 0x20 0
		logged >/dev/null
		pool destroy 0
		same "$(logged)" ''
	done
}

a_debug_pool_names_the_stack_of_each_leak() {
	! grep -q 'User Mode Linux' /proc/cpuinfo || skip 'this kernel records no stacks'
	pool create 0 4 leaky
	pool add 0 0 0x1000
	pool alloc 0 0x20 0
	pool take 0 0x20 0x10
	logged >/dev/null
	fails pool free 0 0 0x10
	has "$(logged)" 'address 0x0 size 0x10 is not the allocation at 0x0 of size 0x20'
	pool destroy 0
	log=$(logged)
	same "$(echo "$log" | grep -oE 'allocation at.*|cbs_pool_alloc_(with|at)\+' | xargs)" \
		'allocation at 0x0 of size 0x20 cbs_pool_alloc_with+ allocation at 0x20 of size 0x10 cbs_pool_alloc_at+'
	has "$log" '\[cbs_fixture\]'
}

damage_is_counted_and_reported_once() {
	full p 0x1000
	pool starve 0 1
	pool holes 0 100
	logged >/dev/null
	for addr in 0xa10 0xe10; do
		pool scribble 0
		pool free 0 $addr 16
		pool free 0 $((addr + 0x40)) 16
		cat $dir/p/ranges >/dev/null
	done
	same "$(logged | grep -c '^cbs: p: the free list was written over')" 1
	[ "$(stat_of p lost)" -gt 1500 ]
	same $(($(stat_of p lost) + $(stat_of p free))) $((104 * 16))
	pool starve 0 0
}

# last_failure COMMAND...: the cause that it leaves in the statistics.
last_failure() {
	fails pool "$@" >/dev/null
	stat_of p last_failure
}

stats_say_why_an_allocation_failed() {
	full p 0x1000
	same "$(stat_of p last_failure)" none
	pool free 0 0x10 0x20
	pool free 0 0x110 0x30
	pool free 0 0x200 0x10
	same "$(grep ^ranges_from $dir/p/stats | xargs)" 'ranges_from_16: 1 ranges_from_32: 2'
	same "$(last_failure alloc 0 0x70 0)" full
	same "$(last_failure take 0 0 0x10)" busy
	same "$(last_failure wait 0 0x70)" timeout
	same "$(last_failure alloc 0 0x40 0)" fragmented
	same "$(last_failure alloc 0 0x30 0x100)" constrained
	same "$(last_failure free 0 0x10 0x10)" constrained
	same "$(sed -n '/^misuses/,$p' $dir/p/stats | xargs)" "misuses: 1 failures_full: 1 \
failures_fragmented: 1 failures_constrained: 1 failures_busy: 1 failures_no_memory: 0 \
failures_timeout: 1 last_failure: constrained last_failure_size: 48 last_failure_align: 256 \
last_failure_phase: 0 last_failure_boundary: 0 last_failure_window: 0x0-0xffffffffffffffff \
last_failure_fit: first last_failure_free: 96 last_failure_largest: 48 last_failure_pieces: 0 \
last_failure_gap: 0 last_failure_detail: none \
last_misuse: cbs_pool_free -17 0x10 16 already free, wholly or in part \
last_error: cbs_pool_alloc_at -16 0x0 16"
	same "$(stat_of p peak_used) $(stat_of p used)" '4096 4000'
}

growing_in_place_raises_the_peak() {
	pool create 0 0 p
	pool add 0 0 0x1000
	pool take 0 0 0x100
	pool grow 0 0 0x100
	pool free 0 0 0x200
	same "$(stat_of p peak_used) $(stat_of p used)" '512 0'
}

takeovers_are_counted() {
	full p 0x10000
	for count in 1 2; do
		pool starve 0 1
		pool holes 0 40
		same "$(stat_of p takeovers)" $count
		pool starve 0 0
		for i in $(seq 0 39); do
			pool take 0 $((32 * i)) 16
		done
		same "$(stat_of p listed) $(stat_of p takeovers)" "0 $count"
	done
}

the_map_draws_the_spans_end_to_end() {
	pool create 0 0 p
	same "$(wc -l <$dir/p/map)" 1
	pool add 0 0 0x2000
	pool add 0 0x80000 0x2000
	pool take 0 0x40 0xa0
	pool take 0 0x81fb0 0x50
	dots=$(printf '%062d' 0 | tr 0 .)
	same "$(cat $dir/p/map)" "64 bytes a cell: '.' free, '#' used, 1-9 tenths used
0000000000000000 .##5${dots#..}
0000000000001000 $dots..
0000000000080000 $dots..
0000000000081000 ${dots}2#"
	same "$(cat $dir/p/spans)" "\
span 0x0000000000000000-0x0000000000002000 8192
span 0x0000000000080000-0x0000000000082000 8192"
}

the_summary_lists_every_pool() {
	full pools 0x100
	pool create 1 2
	pool add 1 0 0x1000
	pool alloc 1 0x10 0
	same "$(sed 's/~[0-9]*//' $dir/pools | xargs)" \
		'pool total used free largest ranges listed pools 256 256 0 0 0 0 pool 4096 16 4080 4080 1 0'
	pool destroy 1
}

a_driver_can_print_a_pool_into_its_own_file() {
	full p 0x100000
	pool holes 0 600
	pool show 0
	{ echo "the driver's own line"; cd $dir/p; cat stats map spans ranges; } |
		cmp - /sys/kernel/debug/cbs_fixture
}

a_managed_pool_goes_with_its_device() {
	pool devm 0 0 managed
	same "$(labels)" managed
	pool destroy 0
	[ ! -e $dir/managed ]
}

insmod cbs.ko
insmod cbs_fixture.ko
run_suite debugfs files_show_ranges_tree_and_stats a_full_pool_shows_as_all_used \
	listed_ranges_are_shown_and_marked a_long_file_reads_the_same_in_any_pieces \
	a_read_resumes_by_address an_open_file_outlives_its_pool any_name_gives_one_safe_directory \
	misuse_is_logged_with_pool_range_and_caller destroy_reports_what_is_still_allocated \
	a_debug_pool_names_the_stack_of_each_leak damage_is_counted_and_reported_once \
	stats_say_why_an_allocation_failed takeovers_are_counted the_map_draws_the_spans_end_to_end \
	the_summary_lists_every_pool a_driver_can_print_a_pool_into_its_own_file \
	a_managed_pool_goes_with_its_device growing_in_place_raises_the_peak \
	an_owner_may_drop_everything_without_a_report the_tree_has_a_legend_for_each_field \
	retiring_shows_what_is_pending
rmmod cbs_fixture cbs
