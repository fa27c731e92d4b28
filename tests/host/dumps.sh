#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2317
# Drawing and explaining dumps of a pool.
#
# native: it tests cbs-tool, and uses no kernel

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
make_tmp
use_python_directly

tool=$top/tools/cbs-tool
dump=$top/tests/release/v1.dump
"$tool" draw -o "$tmp/whole.svg" "$dump"

a_dump_is_drawn_to_scale() {
	mkdir "$tmp/pool"
	printf 'span 0x%x-0x%x 1\n' 0 0x800 0x9000 0x9800 >"$tmp/pool/spans"
	printf '0x80-0x100 128\n0x9000-0x9040 64 listed\n' >"$tmp/pool/ranges"
	"$top/tools/draw.py" -o "$tmp/out.svg" "$tmp/pool"
	has "$(cat "$tmp/out.svg")" '4 KiB, of which 192 B is free in 2 ranges'
	same "$("$top/tests/picture.py" rows "$tmp/out.svg" | grep -v ' 760 blue$')" \
		$'0x0 380 blue, 380 grey\n0x9000 190 orange, 570 blue'
	has "$(fails "$top/tools/draw.py" -o "$tmp/no.svg" "$tmp/pool/ranges")" 'no spans'
	echo '0x5000-0x5001 1' >>"$tmp/pool/ranges"
	has "$(fails "$top/tools/draw.py" -o "$tmp/no.svg" "$tmp/pool")" '0x5000 lies in no span'
	[ ! -e "$tmp/no.svg" ]
}

# drawn [OPTION]...: standard input gives the picture of the whole dump.
drawn() {
	"$tool" draw -o - "$@" - 2>"$tmp/said" | cmp - "$tmp/whole.svg"
}

# refused MESSAGE: standard input gives no picture.
refused() {
	has "$(fails "$tool" draw -o "$tmp/no.svg" -)" "^error: .*$1"
	[ ! -e "$tmp/no.svg" ]
}

a_dump_is_found_in_a_log() {
	{
		echo '[    0.000000] BIOS-e820: [mem 0x0000000000000000-0x000000000009fbff] usable'
		echo '[    0.100000] other: total: 5'
		awk '{ printf "[%5d.5] gpu 0000:03:00.0: [drm] %s\r\n", NR * 7, $0 }
			NR % 9 == 0 { print "[ 9.1] other: free: 5\n[ 9.2] other: 0x1000-0x1fff 4096" }' "$dump"
	} | drawn
	same "$(cat "$tmp/said")" ''
	sed 's/^/Dec 20 02:46:01 host kernel: /; p' "$dump" | xz | drawn
	{ echo 'Our pool, after 3 days'; tac "$dump"; } | drawn
}

missing_lines_are_named() {
	head -n -2 "$dump" | refused "cut short.*'free' is 1920 but the lines give 640, and 'ranges' is 5 .* 3"
	head -c -20 "$dump" | refused "cut short.*'ranges' is 5 but the lines give 4"
	grep -v ^0x "$dump" | refused 'lacks its free ranges'
	grep ^span "$dump" | refused 'no statistics to show that the pool is full'
	grep '^[s0]' "$dump" | head -c -20 | refused 'its last line does not end'
	head -n 9 "$dump" | refused "a pool's statistics, with no spans"
	sed '/^0x.*listed/s/-0x/-/' "$dump" | refused 'line 37: not a range'
	has "$(head -n -2 "$dump" | "$tool" draw --force -o - -)" '>Lines of the dump are missing'
}

a_full_or_busy_pool_is_still_drawn() {
	mkdir "$tmp/full"
	grep ^span "$dump" >"$tmp/full/spans"
	touch "$tmp/full/ranges"
	has "$("$tool" draw -o - "$tmp/full")" '0 B is free in 0 ranges'
	has "$(sed 's/^ranges: 5/ranges: 4/' "$dump" | "$tool" draw -o - -)" '>The pool changed while'
}

one_dump_of_several_is_drawn_and_named() {
	cat "$dump" "$dump" | drawn
	has "$(cat "$tmp/said")" '2 dumps: using dump 2, from line 42 '
	{ cat "$dump"; head -n -1 "$dump"; } | drawn
	has "$(cat "$tmp/said")" 'using dump 1, the last that is whole'
	# A log whose beginning has been overwritten.
	{ tail -n 2 "$dump"; cat "$dump"; } | drawn
	# As "cat *" gives them in a pool's directory.
	for _ in 1 2; do grep ^0x "$dump"; grep ^span "$dump"; grep '^[a-z_0-9]*:' "$dump"; done | drawn
	{ cat "$dump"; sed 's/ listed$//' "$dump"; } | drawn --dump 1
	has "$(fails "$tool" draw -o - --dump 2 "$dump")" 'no dump 2: the input has 1 dump'
	{ cat "$dump"; tail -n 2 "$dump"; } | refused 'two free ranges overlap at 0xc00'
}

# explained [KEY=VALUE]...: the account of the dump with those details of its failure, on one line.
explained() {
	local change script=''

	for change; do
		script+="s/^\\(last_failure_\\?${change%=*}\\): .*/\\1: ${change#*=}/;"
	done
	sed "$script" "$dump" | "$tool" explain - | tr -s ' \n' ' '
}

a_pool_is_explained() {
	local text

	text=$(explained)
	has "$text" 'has 7.5 KiB.* 5.62 KiB \(75%\) is allocated.* 1.88 KiB is free, in 5 ranges'
	has "$text" 'emergency list holds 2 free ranges'
	has "$text" 'request for 1 KiB. The free space was fragmented.* largest range had 768 bytes.* still no room'
	has "$(sed 's/^\(lost\|misuses\): 0/\1: 32/' "$dump" | "$tool" explain - | tr -s ' \n' ' ')" \
		'has lost 32 bytes.* refused 32 calls'
	has "$(head -n -2 "$dump" | "$tool" explain - 2>&1)" '^warning: the dump is cut short'
	has "$(grep '^[s0]' "$dump" | "$tool" explain - | tr -s ' \n' ' ')" 'in 5 ranges.* no statistics'
}

each_cause_is_explained() {
	has "$(explained '=none')" 'No allocation has failed'
	has "$(explained '=full' size=100 free=16)" 'too full: only 16 bytes.* room for that request now, at 0x800'
	has "$(explained '=busy' window=0x40-0x80)" 'the exact range 0x40-0x80. The dump does not say whether'
	has "$(explained '=no_memory')" 'no memory for the pool'
	has "$(explained '=timeout')" 'time ran out'
	has "$(explained '=full' size=1048576)" 'larger than the whole pool'
	has "$(explained '=constrained' size=16)" 'does not say whether the request was for a node'
	has "$(explained)" 'does not say whether it was one already'
	has "$(explained boundary=1024)" 'Evict a neighbour of a large range\. '
	has "$(explained window=0x0-0x100)" 'But no eviction can help'
}

a_grain_of_one_is_not_taken_for_a_byte() {
	local text

	text=$(sed 's/^grain: .*/grain: 1/' "$dump" | "$tool" explain - | tr -s ' \n' ' ')
	has "$text" ' 5,760 of 7,680 \(75%\) are allocated.* request for 1,024 units'
	same "$(grep -c KiB <<<"$text")" 0
}

each_pool_of_an_input_is_explained() {
	local other='s/^grain: .*/grain: 8/'

	# An older release prints no label.
	same "$({ cat "$dump"; sed "$other" "$dump"; cat "$dump"; } | "$tool" explain - 2>"$tmp/said" |
		grep -o '^Dump [0-9]*' | xargs)" 'Dump 3 Dump 2'
	has "$(cat "$tmp/said")" '3 dumps of 2 pools'
	same "$(for label in vram npu/vram; do sed "/^grain/a label: $label" "$dump"; done |
		"$tool" explain - | grep '^[^ ]' | xargs)" 'vram: npu/vram:'
	# One that is cut short hides no other, and is not passed over.
	has "$({ sed '/^grain/a label: cut' "$dump" | head -n 4; cat "$dump"; } | "$tool" explain - |
		tr -s ' \n' ' ')" '^cut: Nothing can be said.* Dump 2, .* fragmented'
	# As "cat */*" gives them, with the second pool at higher addresses.
	for other in '' 's/0x0000/0x0001/g'; do
		{ grep ^0x "$dump"; grep ^span "$dump"; grep '^[a-z_0-9]*:' "$dump"; } | sed "$other"
	done | "$tool" explain - >"$tmp/text" 2>"$tmp/said"
	same "$(grep -c '^Dump' "$tmp/text") $(cat "$tmp/said")" '2 '
}

the_constraint_in_the_way_is_named() {
	has "$(explained '=constrained' size=768 align=4096 window=0x0-0x2000)" \
		'at a multiple of 4 KiB, within 0x0-0x2000.* room without the alignment\. $'
	has "$(explained '=constrained' size=768 align=2048 window=0x0-0x1000)" \
		'room without the window\. $'
	has "$(explained '=constrained' size=512 boundary=1024 window=0x1810-0x2000)" 'now, at 0x1810'
	has "$(explained '=constrained' size=256 boundary=256 window=0x1810-0x2000)" 'now, at 0x1900'
	has "$(explained '=constrained' size=128 align=48 phase=16)" 'now, at 0x820'
}

run_suite dumps a_dump_is_drawn_to_scale a_dump_is_found_in_a_log missing_lines_are_named \
	a_full_or_busy_pool_is_still_drawn one_dump_of_several_is_drawn_and_named a_pool_is_explained \
	each_cause_is_explained a_grain_of_one_is_not_taken_for_a_byte \
	each_pool_of_an_input_is_explained the_constraint_in_the_way_is_named
