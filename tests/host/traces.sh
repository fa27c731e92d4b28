#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2001,SC2317
# The tools that read traces, recordings and dumps.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
make_tmp

clean='# a trace
a 1 100 0
a 2 10 0
a 3 30 64
a 4 10 0
f 1
f 3
a 1 26 0
f 2
f 4
f 1
'

# Print the events of the trace on standard input: size, align, slot, free, line.
events() {
	cat >"$tmp/in"
	"$top/tools/tracefile.py" "$@" "$tmp/in" "$tmp/out" >/dev/null || return
	od -v -An -w32 -tu4 "$tmp/out" | awk '{ print $1, $3, $5, $6, $7 }'
}

a_clean_trace_is_read() {
	same "$(events <<<$'a 7 5 0\na 9 6 3\nf 7\na 7 8 0\nf 9')" \
		$'5 0 0 0 1\n6 3 1 0 2\n5 0 0 1 3\n8 0 0 0 4\n6 3 1 1 5'
	same "$(events --grain 4 <<<'a 1 5 6')" '5 12 0 0 1'
}

other_spellings_read_the_same() {
	local want encoding

	want=$(events <<<"$clean")
	same "$(sed 's/$/\r/' <<<"$clean" | events)" "$want"
	same "$(tr '\n' '\r' <<<"$clean" | events)" "$want"
	same "$(sed 's/ /\t /g; s/^/  /; s/$/ # note/' <<<"$clean" | events)" "$want"
	same "$(sed 's/ 100 / 0x64 /; s/ 26 / 0X1A /; s/ 10 / 010 /' <<<"$clean" | events)" "$want"
	same "$(sed '1s/$/ caf\xe9/' <<<"$clean" | events)" "$want"
	same "$(sed G <<<"$clean" | events | cut -d' ' -f-4)" "$(cut -d' ' -f-4 <<<"$want")"
	for encoding in UTF-8 UTF-16LE UTF-16BE UTF-32LE; do
		same "$(printf '\xef\xbb\xbf%s' "$clean" | iconv -f UTF-8 -t $encoding | events)" "$want"
	done
	for encoding in UTF-16LE UTF-16BE; do
		same "$(iconv -f UTF-8 -t $encoding <<<"$clean" | events)" "$want"
	done
}

# refused LINE MESSAGE: as the third line of a trace.
refused() {
	same "$(fails events <<<$'a 1 8 0\n\n'"$1")" "error: $tmp/in: line 3: $2"
}

a_bad_line_is_named_with_its_cause() {
	refused 'x 1' "begins with 'x', not 'a', 'f' or '#'"
	refused 'a 2 8' "expected 'a ID SIZE ALIGN', found 3 fields"
	refused 'f 1 8' "expected 'f ID', found 3 fields"
	refused 'a 2 -8 0' "SIZE is '-8', not a decimal or 0x number"
	refused 'a 2 1,024 0' "SIZE is '1,024', not a decimal or 0x number"
	refused $'a 2 8 \e[0m' "ALIGN is '\\x1b[0m', not a decimal or 0x number"
	refused 'a 2 0 0' 'SIZE is 0'
	refused 'a 2 0x10000000000000000 0' 'SIZE does not fit in 64 bits'
	refused 'a 0x1 8 0' 'ID 1 is still allocated, since line 1'
	refused 'f 2' 'ID 2 is not allocated'
	refused "a 2 $(printf '%05000d' 1) 0" 'longer than 4096 characters'
}

a_bad_file_or_option_is_refused() {
	has "$(fails events <<<'# nothing')" 'no events'
	has "$(fails events --grain 3 <<<"$clean")" 'not a power of two'
	has "$(fails "$top/tools/tracefile.py" "$tmp/none" "$tmp/out")" 'No such file'
	truncate -s 1T "$tmp/huge"
	has "$(fails "$top/tools/tracefile.py" "$tmp/huge" "$tmp/out")" 'larger than the limit'
	has "$(TRACE=x FIT=worst fails "$top/scripts/replay.sh" stock)" 'not first, last or best'
	has "$(fails events --grain 4096 --bench <<<'a 1 4096 12288')" 'line 1: .* power of two'
	has "$(fails events --bench <<<'a 1 0x10000000001 0')" 'line 1: .* 1 TiB'
}

# convert [OPTION]...: standard input has events as KIND POOL ID ADDR SIZE [ALIGN].
convert() {
	awk '$1 !~ /^(alloc|free|grow)$/ { print; next }
	{ printf "  my task-7 [000] d..1. 1.5: cbs_%s: pool=%s id=%s addr=%s size=%s%s\n",
		$1, $2, $3, $4, $5, NF == 6 ? " align=" $6 : "" }' >"$tmp/recording"
	"$top/tools/from_ftrace.py" "$@" "$tmp/recording" 2>"$tmp/said" || { cat "$tmp/said"; return 1; }
}

a_recording_with_gaps_becomes_a_whole_trace() {
	convert >"$tmp/converted" <<-'END'
		# entries-in-buffer/entries-written: 8/10   #P:2
		free p 1 0x900 16
		alloc p 1 0x0 64 32
		alloc p 1 0x40 16 0
		   other-1 [000] ..... 1.6: sched_switch: prev_comm=x
		free p 1 0x10 16
		CPU:1 [LOST 5 EVENTS]
		alloc p 1 0x40 32 0
		grow p 1 0x40 48
		CPU:0 [LOST EVENTS]
		free p 1 0x0 16
	END
	same "$(grep -v '^#' "$tmp/converted" | xargs)" \
		'a 0 64 32 a 1 16 0 f 0 a 3 16 32 a 4 32 0 f 1 a 6 32 0 f 6 a 8 48 0 f 3 f 4 f 8'
	same "$(cut -d' ' -f-4 "$tmp/said")" "pool p (id 1)
3 allocations
1 frees left out,
1 frees added where
2 partial frees and
2 frees added at
8 or more events"
	same "$(events <"$tmp/converted" | wc -l)" 12
}

# cut_by BYTES: the end of the trace, from a recording that lacks its last BYTES.
cut_by() {
	convert <<<$'alloc p 1 0x0 4096 0\nfree p 1 0x0 4096' >/dev/null
	truncate -s "-$1" "$tmp/recording"
	"$top/tools/from_ftrace.py" "$tmp/recording" 2>/dev/null | tail -n 3
}

a_last_line_that_is_cut_is_left_out() {
	local want=$'# the last event left out, as its line does not end\na 0 4096 0\nf 0'

	same "$(cut_by 1)" "$(cut_by 0)"
	same "$(cut_by 3)" "$want"
	same "$(cut_by 8)" "$want"
}

one_pool_of_several_must_be_chosen() {
	local recording=$'alloc a 1 0x0 1 0\nalloc b 2 0x0 2 0\nalloc b 3 0x0 3 0'

	has "$(fails convert <<<"$recording")" '^  b \(id 3\): 1 allocations'
	has "$(fails convert --pool b <<<"$recording")" 'choose one pool'
	has "$(convert --pool a <<<"$recording")" '^a 0 1 0'
	has "$(convert --pool 3 <<<"$recording")" '^a 0 3 0'
	has "$(cat "$tmp/said")" '^2 other pools left out'
}

a_bad_recording_is_refused() {
	has "$(fails convert <<<'nothing')" 'no cbs events'
	has "$(fails convert <<<'free p 1 0x0 1')" 'no allocation from p'
	has "$(fails convert <<<$'alloc p 1 0x0 1 0\nalloc p 1 0x1 1')" 'line 2: .* cut short'
}

a_dump_is_drawn_to_scale() {
	mkdir "$tmp/pool"
	printf 'span 0x%x-0x%x 1\n' 0 0x800 0x9000 0x9800 >"$tmp/pool/spans"
	printf '0x80-0x100 128\n0x9000-0x9040 64 listed\n' >"$tmp/pool/ranges"
	"$top/tools/draw.py" -o "$tmp/out.svg" "$tmp/pool"
	has "$(cat "$tmp/out.svg")" '4 KiB, of which 192 B is free in 2 ranges'
	has "$(cat "$tmp/out.svg")" 'x="500" y="44" width="380" height="16" fill="#e4e9ef"'
	has "$(cat "$tmp/out.svg")" 'x="120" y="196" width="190" height="16" fill="#f0a030"'
	has "$(fails "$top/tools/draw.py" -o "$tmp/no.svg" "$tmp/pool/ranges")" 'no spans'
	echo '0x5000-0x5001 1' >>"$tmp/pool/ranges"
	has "$(fails "$top/tools/draw.py" -o "$tmp/no.svg" "$tmp/pool")" '0x5000 lies in no span'
	[ ! -e "$tmp/no.svg" ]
}

run_suite traces a_clean_trace_is_read other_spellings_read_the_same \
	a_bad_line_is_named_with_its_cause a_bad_file_or_option_is_refused \
	a_recording_with_gaps_becomes_a_whole_trace a_last_line_that_is_cut_is_left_out \
	one_pool_of_several_must_be_chosen a_bad_recording_is_refused a_dump_is_drawn_to_scale
