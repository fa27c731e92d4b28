#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2317
# Reading traces, however they were saved, and replaying them.

top=$(cd "$(dirname "$0")/../.." && pwd)
kernel=$1
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
tmp=$(mktemp -d)
trap 'rm -rf "$tmp"' EXIT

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
	"$top/scripts/tracefile.py" "$@" "$tmp/in" "$tmp/out" >/dev/null || return
	python3 -c 'import struct, sys
for event in struct.iter_unpack("<QQIII4x", sys.stdin.buffer.read()): print(*event)' <"$tmp/out"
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
	has "$(fails "$top/scripts/tracefile.py" "$tmp/none" "$tmp/out")" 'No such file'
	truncate -s 1T "$tmp/huge"
	has "$(fails "$top/scripts/tracefile.py" "$tmp/huge" "$tmp/out")" 'larger than the limit'
	has "$(TRACE=x FIT=worst fails "$top/scripts/replay.sh" "$kernel")" 'not first, last or best'
}

replay() {
	TRACE="$tmp/it's a \$trace" FIT=$1 "$top/scripts/replay.sh" "$kernel"
}

a_replay_honours_fit_and_alignment() {
	printf '%s' "$clean" >"$tmp/it's a \$trace"
	same "$(replay first | head -n 4)" "\
events: 10
peak live bytes: 150
address space used: 158
peak free ranges: 3"
	has "$(replay last)" '^address space used: 192$'
}

a_replay_names_the_line_that_finds_no_room() {
	printf 'a 1 0x7000000000000000 0\na 2 0x7000000000000000 0\n' >"$tmp/it's a \$trace"
	has "$(fails replay best)" '^error: line 2: no room'
}

run_suite traces a_clean_trace_is_read other_spellings_read_the_same \
	a_bad_line_is_named_with_its_cause a_bad_file_or_option_is_refused \
	a_replay_honours_fit_and_alignment a_replay_names_the_line_that_finds_no_room
