#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2317
# Converting and drawing what the tracers print.
#
# native: it tests cbs-tool, and uses no kernel

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
make_tmp
use_python_directly

tool=$top/tools/cbs-tool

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
	same "$("$top/tools/tracefile.py" "$tmp/converted" - | wc -c)" $((12 * 32))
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

the_pools_of_copies_are_told_apart() {
	local recording=$'alloc one/vram 1 0x0 1 0\nalloc two/vram 1 0x0 2 0\nalloc two/my_gtt 2 0x0 3 0'

	has "$(convert --pool two/vram <<<"$recording")" '^a 0 2 0'
	has "$(convert --pool 'my gtt' <<<"$recording")" '^a 0 3 0'
	has "$(fails convert --pool vram <<<"$recording")" '^  two/vram \(id 1\)'
	has "$(fails convert --pool 1 <<<"$recording")" '^error: choose one pool'
	has "$(convert --pool vram <<<"$recording"$'\nalloc vram 1 0x0 4 0')" '^a 0 4 0'
	same "$("$tool" convert - 2>"$tmp/said" <<-'END' | grep -c '^a'
		0.4 sh/2 cbs_one:cbs_alloc(label: "one/vram", id: 1, size: 16, align: 32)
		sh 2 [1] 4.4: cbs_one:cbs_alloc: pool=one/vram id=1 addr=0x900 size=16 align=32
	END
	)" 2
	has "$(cat "$tmp/said")" 'only if it is given --show-lost-events'
}

the_live_pools_of_copies_are_found() {
	mkdir -p "$tmp"/debug/{cbs/ids,cbs_one/{vram,ids},cbs_two/{vram,gtt},cbs_other}
	printf 'pool total\nids 1\n' >"$tmp/debug/cbs/pools"
	printf 'pool total\none/vram 2\none/ids 3\n' >"$tmp/debug/cbs_one/pools"
	printf 'pool total\ntwo/vram 4\ntwo/gtt 5\n' >"$tmp/debug/cbs_two/pools"
	same "$(cd "$tmp" && PYTHONPATH=$top/tools python3 -B - <<-'END'
		import kernel
		kernel.mount_of = lambda kind: "debug"
		print(*(row["total"] for row in kernel.pools().values()))
		for name in "ids", "one/ids", "gtt", "vram":
		    try:
		        print(kernel.locate(name))
		    except kernel.Refusal as refusal:
		        print(refusal)
	END
	)" '1 2 3 4 5
debug/cbs/ids
debug/cbs_one/ids
debug/cbs_two/gtt
several pools are called vram: choose one of one/vram, two/vram'
}

a_bad_recording_is_refused() {
	has "$(fails convert <<<'nothing')" 'no cbs events'
	has "$(fails convert <<<'free p 1 0x0 1')" 'no allocation from p'
	has "$(fails convert <<<$'alloc p 1 0x0 1 0\nalloc p 1 0x1 1')" 'line 2: .* cut short'
}

# One pool's allocations, in the form of each tracer and mode in turn.
every_tracer_reads_the_same() {
	"$tool" convert - >"$tmp/converted" 2>"$tmp/said" <<-END
		A title, and a shell's prompt: perf record -e cbs:cbs_alloc
		# event : name = cbs:cbs_alloc, , id = { 5 }
		   sh-161   [000] .....  5.111888: cbs_alloc: pool=p id=17 addr=0x100 size=16 align=32
		   sh-161   (-------) [000]  21824577035: cbs_alloc: pool=p id=17 addr=0x200 size=16 align=32
		 sh-161  0..... 1356506us#: cbs_alloc: pool=p id=17 addr=0x300 size=16 align=32
		cbs_alloc: pool=p id=17 addr=0x400 size=16 align=32
		 => trace_event_raw_event_cbs_alloc
		 sh-161 [000] ..... 5.1: cbs_alloc: label=p id=0x11 (17) addr=0x500 (1280) size=0x10 (16) align=0x20 (32)
		 1)               |  /* cbs_alloc: pool=p id=17 addr=0x600 size=16 align=32 */
		foo:    sh-215   [000]  28.795445: cbs_alloc:            pool=p id=17 addr=0x700 size=16 align=32
		   sh-205   [001]    13.739229: cbs_alloc:             label=p id=17 addr=0x800 size=16 align=32
		   sh   225 [001]    46.444879:   cbs:cbs_alloc: pool=p id=17 addr=0x900 size=16 align=32
		   sh   225 [001]  46.4: cbs:cbs_alloc: pool=p id=17 addr=0xa00 size=16 align=32 ffffffffc0215688 alloc
		     0.480 sh/237 cbs:cbs_alloc(label: "p", id: 17, size: 16, align: 32)
		     5.947 sh/239 cbs:cbs_alloc(pool=p id=17 addr=0xb00 size=16 align=32)
		$(printf '\e[32m[ 12.3] \e[0mcbs_alloc: pool=p id=17 addr=0xc00 size=16 align=32\e[0m\r')
		   sh-161 [000] ..... 5.2: my_cbs_alloc: not ours
	END
	same "$(grep '^a' "$tmp/converted")" "$(seq -f 'a %.0f 16 32' 0 12)"
	# The frees come in the order of the addresses.
	same "$(sed -n 's/^f //p' "$tmp/converted" | xargs)" '10 0 1 2 3 4 5 6 7 8 9 11 12'
}

# Each kind of mark has a digit of its own in the sum.
no_count_of_lost_events_is_missed() {
	local prefix line

	for prefix in '' '[   12.345678] '; do
		sed "s/^/$prefix/" <<-'END' | cat - <(echo 'alloc p 1 0x0 1 0') | convert >/dev/null
			CPU:0 [LOST 1 EVENTS]
			CPU:11 [20 EVENTS DROPPED]
			# entries-in-buffer/entries-written: 98/398   #P:2
			# latency: 0 us, #98/4098, CPU#0 | (M:desktop VP:0, KP:0, SP:0 HP:0 #P:2)
			   sh   241 [000]    67.479976: PERF_RECORD_LOST lost 50000
			LOST 600000 events!
			** 7000000 printk messages dropped **
			overrun: 21
		END
		has "$(cat "$tmp/said")" '^7654321 or more events'
	done
	for line in '1 ##### CPU 1 buffer started ####' '15 Processed 997 events and lost 15 chunks!' \
		'58 # cpu0 dropped events: 58' '43 CPU 1: 43 events lost'; do
		has "$(convert <<<"${line#* }"$'\nalloc p 1 0x0 1 0')" "^# ${line%% *} or more events"
	done
	has "$("$tool" convert - 2>&1 <<<'a 1 [0] 1.0: cbs:cbs_alloc: pool=p id=1 addr=0x0 size=1 align=0')" \
		'only if it is given --show-lost-events'
}

what_cannot_be_read_is_named_with_its_remedy() {
	printf '\x17\x08Dtracing7\0' >"$tmp/my trace.dat"
	has "$(fails "$tool" convert "$tmp/my trace.dat")" "^  trace-cmd report -i '.*/my trace.dat' "
	has "$(printf 'PERFILE2h\0' | gzip | fails "$tool" draw -o - -)" '^  perf script --show-lost-events'
	has "$(fails convert <<<'161 0 5111887676 type: 1501')" "'raw', 'hex' and 'bin'"
	has "$(fails convert <<<'pool=p id=14 addr=0x200 size=128')" "add 'event'"
	has "$(fails convert <<<'a 1 8 0')" 'this is a trace'
}

a_recording_is_drawn_at_its_own_addresses() {
	convert >/dev/null <<<$'alloc p 1 0x1000 1024 0\nalloc p 1 0x1c00 1024 0\nCPU:0 [LOST 9 EVENTS]
free p 1 0x0 8\nfree p 1 0x1000 1024\nalloc p 1 0x1400 1024 0'
	"$tool" draw -o "$tmp/out.svgz" "$tmp/recording"
	has "$(zcat "$tmp/out.svgz")" '>p: 4 events in 4 KiB of address space<'
	has "$(zcat "$tmp/out.svgz")" '>9 or more events were lost. Not shown: 1 allocation of'
	has "$(zcat "$tmp/out.svgz")" '"M310 44h570v80h-570zM690 204h190v80h-190zM120 284h380v80h-380z"'
}

a_long_recording_is_streamed_and_a_closed_pipe_is_quiet() {
	awk 'BEGIN { for (i = 0; i < 50000; i++) print "cbs_alloc: pool=p id=1 addr=0x0 size=8 align=0\n" \
		"cbs_free: pool=p id=1 addr=0x0 size=8" }' >"$tmp/recording"
	same "$(ulimit -v 50000; "$tool" convert "$tmp/recording" 2>"$tmp/said" | head -n 3 | tail -n 1)" 'a 0 8 0'
	same "$(cat "$tmp/said")" $'pool p (id 1)\n50000 allocations'
}

# With short runs, so that they split and empty often.
the_live_allocations_agree_with_a_plain_list() {
	PYTHONPATH=$top/tools python3 -B - <<-'END'
		import random
		from live import Live
		print("seed 1")
		random.seed(1)
		Live.RUN = 2
		live, model, most = Live(), [], 0
		for ident in range(20000):
		    base, size = random.randrange(300), random.choice([1, 1, 1, 2, 3, 30])
		    hits = [a for a in model if a[0] < base + size and base < a[0] + a[1]]
		    assert live.find(base, base + size, True) == max(hits, default=None)
		    if hits:
		        model.remove(max(hits))
		    else:
		        model.append((base, size, 2**64 - 1, ident))
		        live.add(*model[-1])
		    most = max(most, len(live.runs))
		assert list(live) == sorted(model) and most > 10
	END
}

run_suite recordings a_recording_with_gaps_becomes_a_whole_trace a_last_line_that_is_cut_is_left_out \
	one_pool_of_several_must_be_chosen a_bad_recording_is_refused every_tracer_reads_the_same \
	no_count_of_lost_events_is_missed what_cannot_be_read_is_named_with_its_remedy \
	a_recording_is_drawn_at_its_own_addresses a_long_recording_is_streamed_and_a_closed_pipe_is_quiet \
	the_live_allocations_agree_with_a_plain_list the_pools_of_copies_are_told_apart \
	the_live_pools_of_copies_are_found
