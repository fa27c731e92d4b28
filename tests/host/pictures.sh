#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2317
# What the pictures show: folds, gaps, addresses and small ranges.
#
# native: it tests cbs-tool, and uses no kernel

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
make_tmp
use_python_directly

K=1024 M=$((1 << 20)) G=$((1 << 30))

# shown QUESTION [ARGUMENT]: ask about the last picture.
shown() {
	"$top/tests/picture.py" "$1" "$tmp/out.svg" "${@:2}"
}

# draw ARGUMENT...: every picture must be free of overlapping and clipped text.
draw() {
	"$top/tools/cbs-tool" draw -o "$tmp/out.svg" "$@"
	same "$(shown faults)" ''
}

# draw_pool: standard input has the lines of span, free and listed.
draw_pool() {
	cat >"$tmp/lines"
	{ echo "ranges: $(grep -c ^0x "$tmp/lines")"; sort -s -k 1.1,1.1r "$tmp/lines"; } | draw -
}

# Each takes a base and a limit. A negative number stands for an address above 2^63.
free() { printf '0x%x-0x%x %u\n' "$1" "$2" $(($2 - $1)); }
listed() { echo "$(free "$@") listed"; }
span() { printf 'span '; free "$@"; }

# alloc BASE SIZE
alloc() {
	printf 'cbs_alloc: pool=p id=1 addr=0x%x size=%u align=0\n' "$1" "$2"
}

bands() {
	shown words | grep -E ': 0x[0-9a-f]+-0x' || true
}

a_large_free_range_is_folded() {
	{
		span $((4 * K)) $((1 << 48))
		free $((4 * K)) $((4 * G - M))
		free $((4 * G - 96 * K)) $((4 * G - 64 * K))
		free $((4 * G)) $(((1 << 48) - M))
	} | draw_pool
	same "$(bands)" $'4 GiB free: 0x1000-0xfff00000\n256 TiB free: 0x100000000-0xfffffff00000'
	same "$(shown rows | sed -n '1p;8,9p;$p')" "\
0xfff00000 760 blue
0xfffe0000 190 blue, 190 grey, 380 blue
0xfffffff00000 760 blue
0xfffffffe0000 760 blue"
	has "$(shown words)" '^allocated \(1.97 MiB\)$'
	has "$(shown words)" '^A full row is 128 KiB$'
}

a_fold_must_enlarge_the_rest_five_times() {
	{ span 0 $((5 * M)); free $((M + 1)) $((5 * M)); } | draw_pool
	same "$(bands)" ''
	{ span 0 $((5 * M)); free $M $((5 * M)); } | draw_pool
	same "$(bands)" '4 MiB free: 0x100000-0x500000'
}

a_gap_differs_from_a_fold() {
	{
		span 0 $G; span $G $((2 * G)); span $((3 * G)) $((4 * G))
		free $M $((2 * G))
		listed $((3 * G)) $((4 * G - M))
	} | draw_pool
	same "$(bands)" "\
2 GiB free: 0x100000-0x80000000
gap of 1 GiB between spans: 0x80000000-0xc0000000
1023 MiB free, on the emergency list: 0xc0000000-0xfff00000"
	# Only the two folds have a torn strip.
	same "$(grep -o 'fill="#[0-9a-f]*" stroke' "$tmp/out.svg" | cut -c 8-13 | xargs)" 'e4e9ef f0a030'
}

an_empty_or_full_pool_is_not_folded() {
	{ span 0 $((1 << 48)); free 0 $((1 << 48)); } | draw_pool
	same "$(shown units 100; bands)" '100 grey'
	span 0 -1 | draw_pool
	same "$(shown units 100; bands)" '100 blue'
}

of_many_gaps_the_largest_are_labelled() {
	local i base

	for ((i = 0; i < 2048; i++)); do
		base=$((i * 4 * M + (i >= 1024) * 1024 * G))
		span $base $((base + M))
	done | draw_pool
	same "$(bands)" 'gap of 1 TiB between spans: 0xffd00000-0x10100000000'
	has "$(shown words)" '^2,046 gaps of 3 MiB between spans: 5.99 GiB in all$'
	has "$(shown rows)" '^0x20000000 760 blue$'
	# A tick for each of the 128 spans of the first row.
	same "$(shown rows 10 | sed -n 1p | grep -o '1 black' | wc -l)" 128
}

a_small_span_that_is_folded_whole_keeps_its_tick() {
	local i

	for ((i = 1; i <= 17; i++)); do
		span $((i << 40)) $(((i << 40) + G))
		free $(((i << 40) + (i == 1) * M)) $(((i << 40) + G))
	done | draw_pool
	same "$(bands | grep -c '^gap')" 16
	has "$(shown rows 10)" '^0x20000000000 3 pink, 757 white$'
}

# Of 100 clusters across 64 bits, no two are the same distance apart.
cluster() {
	echo $(($1 * $1 * 3 << 49))
}

many_clusters_get_few_bands() {
	local i

	{
		span 0 $(($(cluster 99) + M))
		for i in {0..98}; do free $(($(cluster "$i") + M)) "$(cluster $((i + 1)))"; done
	} | draw_pool
	same "$(bands | wc -l)" 16
	same "$(shown units 100)" '100 blue'
	has "$(shown words)" '^83 folds of 1.5 PiB to 247 PiB free: 10.1 EiB in all$'

	for i in {0..99}; do alloc "$(cluster "$i")" $M; done | draw -
	same "$(bands | wc -l)" 16
	has "$(shown words)" '^83 folds of 1.5 PiB to 247 PiB unused: '
	has "$(shown words)" '^0xe5b6000000100000$'
}

a_small_range_stays_visible() {
	{
		span 0 $((1 << 60))
		free $((1 << 55)) $(((1 << 55) + 1))
		free $((1 << 59)) $((3 << 58))
		free $(((3 << 58) + 1)) $((1 << 60))
	} | draw_pool
	has "$(shown rows)" '^0x0 380 blue, 3 grey, 377 blue$'
	has "$(shown rows)" '^0xc00000000000000 3 blue, 757 grey$'

	{ alloc 0 $G; alloc $((2 * G - 1)) 1; } | draw -
	has "$(shown rows 0.9)" '^0x80000000 380 grey, 380 blue$'
	{ alloc 0 $G; alloc $((1 << 50)) 1; } | draw -
	has "$(shown rows 20)" '^0x4000000000001 380 grey, 380 blue$'
	has "$(shown words)" 'enlarged'
}

a_recording_is_folded_and_has_real_addresses() {
	{
		alloc $((4 * G - M)) $M
		alloc $(((1 << 48) - M / 2)) $((M / 2))
		alloc $(((1 << 48) - M)) $((M / 4))
		alloc $(((1 << 48) - 3 * M / 4)) $((M / 4))
	} | draw -
	same "$(bands)" '256 TiB unused: 0x100000000-0xfffffff00000'
	same "$(shown rows 1 | sed '/^0xfffffff00000 /d; $d')" "\
0x1000000000000 190 grey, 570 blue
0xfffffff80000 570 grey, 190 blue
0x100000000 760 blue
0xfff80000 760 blue"
	has "$(shown rows -1)" '^0xfffffff00000 380 grey, 380 blue$'
}

a_replay_is_folded_and_its_name_is_only_text() {
	local name

	name="<a&b>$(printf 'W%.0s' {1..200})"
	printf '%s\n' 0 7ffffffffffff000 >"$tmp/addresses"
	printf 'a %d 4096 0\n' 1 2 >"$tmp/$name"
	draw --addresses "$tmp/addresses" "$tmp/$name"
	has "$(shown words)" '^<a&b>W+…: 2 events in 8 EiB'
	same "$(bands)" '8 EiB unused: 0x1000-0x7ffffffffffff000'
}

many_ranges_make_a_small_picture() {
	awk 'BEGIN { print "ranges: 100001\nspan 0x0-0x1000000000000 281474976710656"
		for (i = 0; i < 100000; i++) printf "0x%x-0x%x 12\n", i * 16, i * 16 + 12
		print "0x200000-0x1000000000000 281474974613504" }' | draw -
	[ "$(stat -c %s "$tmp/out.svg")" -lt 50000 ]
	# A quarter of each pixel is allocated, and so is a quarter of its height.
	same "$(shown rows 3 | sed -n 2p; shown rows 5 | sed -n 2p)" $'0x20000 760 grey\n0x20000 760 blue'

	# There are more holes than are remembered, and the last allocation splits the largest.
	{
		alloc $((1 << 48)) $M
		awk 'BEGIN { for (i = 0; i < 20000; i++)
			printf "cbs_alloc: pool=p id=1 addr=0x%x size=16 align=0\n", i * 7919 % 20000 * 32 }'
		alloc $((1 << 47)) $M
	} | draw -
	same "$(bands | cut -d ' ' -f 4 | xargs)" '0x800000100000-0x1000000000000 0x9c3f0-0x800000000000'
	[ "$(stat -c %s "$tmp/out.svg")" -lt 50000 ]
}

run_suite pictures a_large_free_range_is_folded a_fold_must_enlarge_the_rest_five_times \
	a_gap_differs_from_a_fold an_empty_or_full_pool_is_not_folded \
	of_many_gaps_the_largest_are_labelled a_small_span_that_is_folded_whole_keeps_its_tick \
	many_clusters_get_few_bands a_small_range_stays_visible \
	a_recording_is_folded_and_has_real_addresses a_replay_is_folded_and_its_name_is_only_text \
	many_ranges_make_a_small_picture
