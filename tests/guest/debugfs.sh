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
	a_managed_pool_goes_with_its_device
rmmod cbs_fixture cbs
