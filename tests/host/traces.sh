#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2001,SC2317
# Reading traces, and what all the tools share: inputs, outputs and limits.
#
# native: it tests cbs-tool, and uses no kernel

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
make_tmp
use_python_directly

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

a_title_is_left_out_but_a_faulty_first_event_is_not() {
	same "$(events 2>"$tmp/said" <<<$'A trace of 3 buffers\n====\n\na ID SIZE ALIGN\na 1 8 0')" '8 0 0 0 5'
	has "$(cat "$tmp/said")" '3 lines above the first event left out as a title, from line 1'
	has "$(fails events <<<$'a l 8 0\na 2 8 0')" "line 1: ID is 'l'"
	has "$(fails events <<<$'a 1 8 0\nThe end')" "line 2: begins with 'The'"
	has "$(fails events <<<'a,1,8,0')" "Line 1 is 'a,1,8,0', not 'a ID"
}

compressed_files_and_pipes_read_the_same() {
	local want packer

	want=$(events <<<"$clean")
	for packer in gzip bzip2 xz zstd lz4; do
		$packer <<<"$clean" >"$tmp/packed"
		# Through a pipe that gives less than the whole mark at first.
		{ head -c 1 "$tmp/packed"; sleep 0.2; tail -c +2 "$tmp/packed"; } |
			"$top/tools/tracefile.py" - "$tmp/piped" >/dev/null
		cmp "$tmp/out" "$tmp/piped"
		has "$(head -c -9 "$tmp/packed" | fails events)" 'compressed data is cut short'
	done
	same "$(iconv -t UTF-16 <<<"$clean" | gzip | events)" "$want"
	has "$(tar -C "$tmp" -cz in | fails events)" 'this is a tar archive'
}

a_recording_is_converted_and_a_dump_is_named() {
	local event='cbs_alloc: pool=p id=1 addr=0x0 size=64 align=32'

	same "$(events 2>/dev/null <<<"$event")" $'64 32 0 0 1\n64 32 0 1 1'
	same "$(events <<<"a 1 8 0 # $event")" '8 0 0 0 1'
	has "$(fails events <<<"$event"$'\n'"${event/1/2}")" "with 'cbs-tool convert --pool POOL"
	has "$(fails events <"$top/tests/release/v1.dump")" 'this is a dump'
}

a_grain_may_have_a_unit() {
	same "$(events --grain 4K <<<'a 1 5 1')" '5 4096 0 0 1'
	same "$(events --grain '2 MiB' <<<'a 1 5 1')" '5 2097152 0 0 1'
	has "$(fails events --grain 4Q <<<'a 1 5 1')" "the grain is '4Q', not a size"
}

# shellcheck disable=SC2094 # that is the mistake
no_output_replaces_an_input() {
	local name

	echo "$clean" >"$tmp/t.svg"
	ln "$tmp/t.svg" "$tmp/hard.svg"
	ln -s t.svg "$tmp/soft.svg"
	for name in t hard soft; do
		has "$(TRACE=$tmp/t.svg PICTURE=$tmp/$name.svg fails "$top/scripts/replay.sh" none)" \
			"$name.svg is also an input"
	done
	has "$(fails "$top/tools/tracefile.py" - "$tmp/t.svg" <"$tmp/t.svg")" 'also an input'
	has "$("$top/tools/cbs-tool" convert "$tmp/t.svg" 2>&1 >>"$tmp/t.svg")" 'also an input'
	has "$(TRACE=$tmp/t.svg PICTURE=$tmp/t.png fails "$top/scripts/replay.sh" none)" 'must end in .svg'
	# Nor does a refused input spoil an older output.
	has "$(fails "$top/tools/tracefile.py" - "$tmp/t.svg" <<<$'a 1 8 0\nf 2')" 'line 2'
	same "$(cat "$tmp/t.svg"; find "$tmp" -name '.cbs*')" "$(cat <<<"$clean")"
}

a_replay_is_drawn_where_its_addresses_say() {
	printf '%s\n' 0 100 >"$tmp/addresses"
	"$top/scripts/draw.py" -o "$tmp/out.svg" --addresses "$tmp/addresses" --grain 256 - \
		<<<$'a 1 1 0\na 2 256 0\nf 1\nf 2'
	has "$(cat "$tmp/out.svg")" '"M310 44h380v160h-380zM120 204h380v160h-380z"'
	has "$(fails "$top/scripts/draw.py" -o - --addresses "$tmp/addresses" - <<<'a 1 1 0')" \
		'one address for each allocation'
}

# within KIB COMMAND...
within() (
	ulimit -v "$1"
	"${@:2}"
)

# Python itself takes about half of the limit.
memory_follows_what_is_live() {
	awk 'BEGIN { for (i = 0; i < 100000; i++) print "a", i, 8, 0 "\nf", i }' |
		within 50000 "$top/tools/tracefile.py" - "$tmp/out"
	same "$(stat -c %s "$tmp/out")" $((200000 * 32))
	same "$(fails within 50000 "$top/tools/tracefile.py" <(seq -f 'a %.0f 8 0' 9000000) "$tmp/out" |
		cut -d: -f-2)" 'error: out of memory'
	has "$(fails within 50000 "$top/tools/tracefile.py" /dev/zero "$tmp/out")" 'a line is longer'
}

the_man_page_has_every_option() {
	local page command option

	page=$(sed 's/\\-/-/g' "$top/tools/cbs-tool.1")
	for command in $("$top/tools/cbs-tool" --help | sed -n 's/^    \([a-z]\+\) .*/\1/p'); do
		for option in $("$top/tools/cbs-tool" "$command" --help | grep -oE -- '^  (-.*)?--[a-z]+' |
			grep -oE -- '--[a-z]+' | grep -v help); do
			has "$(sed -n "/^\.SS $command/,/^\.S[SH]/p" <<<"$page")" "^\.BI? .*$option"
		done
	done
	same "$command $option" 'draw --force'
}

need bzip2 xz-utils:xz zstd lz4
run_suite traces a_clean_trace_is_read other_spellings_read_the_same \
	a_bad_line_is_named_with_its_cause a_bad_file_or_option_is_refused \
	a_title_is_left_out_but_a_faulty_first_event_is_not compressed_files_and_pipes_read_the_same \
	a_recording_is_converted_and_a_dump_is_named a_grain_may_have_a_unit \
	no_output_replaces_an_input a_replay_is_drawn_where_its_addresses_say \
	memory_follows_what_is_live the_man_page_has_every_option
