#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2317
# Recordings of gen_pool, drm_mm and an IOMMU, and the benchmark's advice on them.
#
# native: it tests cbs-tool, and uses no kernel

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
make_tmp
use_python_directly

tool=$top/tools/cbs-tool

# convert [OPTION]...: print the trace on one line. In standard input, a line that begins with
# a probe's name is its event, and @XX is a kernel pointer.
convert() {
	sed -E 's/@/0xffff8880000000/g
		s/^(gen_pool|drm_mm)(\w+)/  my task-7 [000] ..... 1.5: cbs_\1\2_42: (f+0x4\/0x9 [m] <- g)/
		s/^(un)?map /  my task-7 [000] ..... 1.5: \1map: IOMMU: /' >"$tmp/recording"
	"$tool" convert "$@" -o "$tmp/trace" "$tmp/recording" 2>"$tmp/said" || { said; return 1; }
	grep -v '^#' "$tmp/trace" | xargs
}

said() {
	cat "$tmp/said"
}

results_find_their_requests_however_calls_overlap() {
	same "$(convert --pool 1 <<-'END'
		gen_pool_allocated addr=0x9000 sp=@f8
		gen_pool_alloc size=100 algo=gen_pool_first_fit+0x0/0x20 align=77 pool=@01 sp=@10
		gen_pool_alloc size=200 algo=gen_pool_first_fit_align+0x0/0x40 align=64 pool=@01 sp=@20
		gen_pool_alloc size=999 algo=gen_pool_first_fit+0x0/0x20 align=0 pool=@02 sp=@30
		gen_pool_called addr=0x1040 sp=@20
		gen_pool_allocated addr=0x1000 sp=@38
		gen_pool_allocated addr=0x1120 sp=@18
		gen_pool_alloc size=300 algo=gen_pool_first_fit_order_align+0x0 align=(fault) pool=@01 sp=@10
		gen_pool_called addr=0x1200 sp=@10
		gen_pool_alloc size=400 algo=0x0 align=32 pool=@01 sp=@10
		gen_pool_called addr=0x0 sp=@10
		gen_pool_alloc size=500 algo=my_fit+0x0/0x20 [m] align=8 pool=@01 sp=@10
		gen_pool_called addr=0x1400 sp=@10
		gen_pool_free addr=0x1120 size=100 pool=@01
		gen_pool_free addr=0x8000 size=100 pool=@01
	END
	)" 'a 0 200 64 a 1 100 0 a 2 300 512 a 3 500 0 f 1 f 0 f 2 f 3'
	has "$(said)" '^1 failed requests'
	has "$(said)" '^1 frees left out'
	has "$(said)" '^1 allocations by an unknown algorithm'
	has "$(said)" '^grain: 32$'
	has "$(fails "$tool" convert "$tmp/recording")" \
		'^  gen_pool/ffff888000000002 \(id 2\): 1 allocations, the first by f \[m\]'
	has "$("$tool" convert --pool ffff888000000002 "$tmp/recording" 2>&1)" '^a 0 999 0'
}

a_removal_gives_the_address_of_a_node() {
	same "$(convert --pool f <<-'END'
		drm_mm_insert size=3 align=2 node=@a0 pool=@01 sp=@10
		drm_mm_inserted error=0 sp=@18
		drm_mm_insert size=4 align=0 node=@b0 pool=@01 sp=@10
		drm_mm_inserted error=0 sp=@18
		drm_mm_reserve addr=0x0 size=5 pool=@01 sp=@10
		drm_mm_reserved error=-28 sp=@18
		drm_mm_reserve addr=0x0 size=1 pool=@01 sp=@10
		drm_mm_reserved error=0 sp=@18
		drm_mm_insert size=6 align=0 node=@c0 pool=@01 sp=@10
		drm_mm_inserted addr=0x1a error=0 sp=@18
		drm_mm_remove addr=0x2 size=3 node=@a0 pool=@01
	END
	)" 'a 0 3 2 a 1 4 0 a 2 1 0 a 3 6 0 f 0 f 2 f 3 f 1'
	has "$(said)" '^1 allocations at fixed addresses'
	has "$("$tool" draw -o - "$tmp/recording" 2>"$tmp/said")" '4 events in 32 B'
	has "$(said)" '^1 allocations left out, as only their frees'
}

an_unmap_joins_the_maps_of_a_scatterlist() {
	same "$(convert <<-'END'
		map iova=0x000000000000c000 - 0x000000000000d000 paddr=0x0000000000100000 size=4096
		map iova=0x000000000000f000 paddr=0x0000000000200000 size=4096
		map iova=0x000000000000d000 paddr=0x0000000000300000 size=8192
		unmap iova=0x000000000000c000 - 0x000000000000f000 size=12288 unmapped_size=12288
		unmap iova=0x000000000000f000 size=4096 unmapped_size=0
		map iova=0x0000000000001000 paddr=0x0000000000300000 size=8192
		map iova=0x000000000000f000 paddr=0x0000000000400000 size=4096
	END
	)" 'a 0 12288 16384 a 1 4096 4096 f 0 a 3 8192 0 f 1 a 5 4096 4096 f 3 f 5'
	has "$(said)" '^1 maps of addresses that were still mapped: several domains'
}

every_tracer_reads_the_same() {
	local event

	for event in \
		'a 3 [1] 3.4: unported:cbs_drm_mm_reserve: (ffffffffc02c34a3) addr=0x8 size=5 pool=@01 sp=@10' \
		'a-3 [1] 3.4: cbs_drm_mm_reserve:    __probe_ip=ffffffffc02c33b2 addr=0x8 size=5 pool=@01 sp=@10' \
		'cbs_drm_mm_reserve: addr=0x8 (8) size=0x5 (5) pool=@01 (-131391639519231) sp=@10 (-1)' \
		'cbs_drm_mm_reserve: addr=0x8 (8) size=0x5 (5) pool=mm+0x1/0x2f [m] (-131391639519231) sp=@10' \
		'0.5 a/3 unported:cbs_drm_mm_reserve(size: 5, pool: -131391639519231, sp: -131391639519216)' \
		$'Dec 1 host kernel: \e[32m[ 1.2] \e[0mcbs_drm_mm_reserve: (f) addr=0x8 size=5 pool=@01 sp=@10\r'; do
		same "$(convert <<<"$event"$'\ndrm_mm_reserved error=0 sp=@10')" 'a 0 5 0 f 0'
		has "$(said)" '^pool drm_mm/ffff888000000001 '
	done
	same "$(convert <<-'END'
		a 3 [1] 3.8:     iommu:map: IOMMU: iova=0x0000000000001000 paddr=0x000000003f45b000 size=4096
		a-3 [1] 5.1: map:           iova=0x0000000000002000 paddr=0x000000003bcdc000 size=4096
		2.1 a/3 iommu:map(iova: 12288, paddr: 0x3dccb000, size: 4096)
		a-3 [1] 5.2: dma_map: iova=0x9000 size=4096
		2.3 a/3 iommu:unmap(iova: 4096, size: 12288, unmapped_size: 12288)
	END
	)" 'a 0 12288 0 f 0'
}

missed_probes_are_lost_events() {
	local request='gen_pool_alloc size=8 algo=0x0 align=0 pool=@01 sp=@10'
	local result='gen_pool_called addr=0x8 sp=@10'

	convert >/dev/null <<-END
		$request
		$result
		CPU:0 [LOST 100 EVENTS]
		[ 1.2]   cbs_gen_pool_allocated_42      9      20
		  cbs_gen_pool_free      9      3
		  cbs_gen_pool_alloc      9      18
		  other_probe      9      5000
	END
	has "$(said)" '^123 or more events .* raise buffer_size_kb'
	same "$(printf '%s\n' "$request" "${request/8/9}" "$result" | convert)" 'a 0 9 0 f 0'
	has "$(said)" '^1 or more events .* the probes missed them'
	same "$(printf '%s\n' "$request" "$result" "$request" 'CPU:0 [LOST 2 EVENTS]' "${result/8/80}" |
		convert)" 'a 0 8 0 f 0'
	has "$(said)" '^1 requests left out, as their results'
}

a_damaged_event_is_refused_unless_it_is_last_or_not_wanted() {
	local free='gen_pool_free addr=0x8 size=8 pool=@0' map='map iova=0x1000 paddr=0x0 size=4096'

	has "$(fails convert <<<"$free")" 'line 1: a cbs_gen_pool_free event that is cut short'
	has "$(fails convert <<<'map iova=0x1000 paddr=0x0')" 'line 1: .*iommu:map event'
	has "$(fails convert <<<'map iova=0xfffffffffffff000 size=8192')" 'line 1: .* passes the end'
	same "$(printf '%s\n%s' "$map" "${map/1000/2000}" | convert)" 'a 0 4096 4096 f 0'
	has "$(said)" '^the last event left out'
	same "$(printf '%s\n' "$map" "$free" 'cbs_alloc: pool=p id=1 addr=0x0 size=7 align=0' | convert)" \
		'a 0 7 0 f 0'
}

# probes_for: the probes for a module whose code is the assembly in standard input.
probes_for() {
	cat - <(echo '.section .modinfo; .asciz "name=m"; .asciz "vermagic=6 mod_unload "') |
		sed -E 's/^(\w+):/.type \1, @function; &/' | gcc -c -x assembler -o "$tmp/m.ko" -
	gzip -f "$tmp/m.ko"
	"$tool" record --from gen_pool --probes --module "$tmp/m.ko.gz" 2>"$tmp/said" | cut -d' ' -f-3
}

only_the_calls_that_are_safe_get_probes() {
	same "$(probes_for <<-'END'
		plain: nop; call gen_pool_dma_alloc_align; ret
		tail: nop; nop; jmp gen_pool_alloc_algo_owner
		joined: call gen_pool_alloc_algo_owner; nop; 1: ret
		.section .text.unlikely, "ax"
		cold: jmp 1b
		frees: call gen_pool_free_owner; ret
		last: call gen_pool_free_owner; ret
		.section .init.text, "ax"
		init: call gen_pool_dma_alloc; ret
	END
	)" 'p:unported/cbs_gen_pool_alloc m:plain+1 size=%si:u64
p:unported/cbs_gen_pool_called m:plain+6 addr=%ax
p:unported/cbs_gen_pool_alloc m:tail+2 size=%si:u64
r512:unported/cbs_gen_pool_allocated m:tail+0 addr=%ax
p:unported/cbs_gen_pool_free m:frees+0 addr=%si'
	has "$(said)" 'in joined\(\) is not recorded: .* break a jump'
	has "$(said)" 'in last\(\) is not recorded: .* last function'
	has "$(said)" 'in init\(\) is not recorded: .* init or exit'
	fails probes_for <<<'idle: ret'
	has "$(said)" 'has no call to a gen_pool'
	has "$(fails "$tool" record --from gen_pool --probes --module "$top/COPYING")" 'is not a module'
}

the_benchmark_gets_a_trace_in_its_own_grain() {
	printf '%s\n' 'drm_mm_reserve addr=0x2 size=6 pool=@01 sp=@10' 'drm_mm_reserved error=0 sp=@10' \
		'CPU:0 [LOST 7 EVENTS]' | convert >/dev/null
	for file in recording trace; do
		same "$("$top/tools/tracefile.py" --bench "$tmp/$file" "$tmp/packed" 2>/dev/null)" '2 2 7 drm_mm'
		same "$(od -An -tu8 -N16 "$tmp/packed" | xargs)" '12288 0'
	done
}

# advice SOURCE [NAME NANOSECONDS SPACE]...
advice() {
	{
		echo "trace t 4096 5000 0 $1"
		printf '%s %d000 0 %d 100 0\n' "${@:2}"
	} >"$tmp/raw"
	PYTHONPATH=$top/tools python3 -B "$top/scripts/bench_advice.py" "$tmp/raw" | xargs
}

the_advice_follows_the_figures() {
	has "$(advice iommu cbs 50 100 cbs-percpu 10 200 iova 20 400 maple 5 100)" \
		'Choose a pool with CBS_POOL_PERCPU. Against iova, .* 2.0 times as fast, .* 50% less address'
	has "$(advice '' cbs 21 100 cbs-percpu 20 100 iova 90 100 maple 42 100)" \
		'Choose a default pool. Against maple, the fastest of the others, it is 2.0 times as fast'
	has "$(advice gen_pool cbs 60 100 cbs-best 80 95 gen_pool 20 100)" \
		'cbs does not help here.* takes 3.0 times as long, and needs about the same address space\.$'
	has "$(advice gen_pool cbs 60 100 cbs-best 80 50 gen_pool 20 100)" \
		'no faster here. Only to save address space, choose a pool with CBS_POOL_BEST_FIT'
	has "$(advice '' maple 5 100)" 'there is no advice'
}

run_suite unported results_find_their_requests_however_calls_overlap \
	a_removal_gives_the_address_of_a_node an_unmap_joins_the_maps_of_a_scatterlist \
	every_tracer_reads_the_same missed_probes_are_lost_events \
	a_damaged_event_is_refused_unless_it_is_last_or_not_wanted \
	only_the_calls_that_are_safe_get_probes the_benchmark_gets_a_trace_in_its_own_grain \
	the_advice_follows_the_figures
