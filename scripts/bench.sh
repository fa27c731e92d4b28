#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
#
# Run the traces in $TRACE (a file, a directory of *.trace, or several of either
# with spaces between) and the generated $WORKLOADS, each in a fresh User-Mode
# Linux. $ROUNDS and $ONLY go to bench/bench.c. The traces whose names match the
# pattern $TOP_DOWN, and those of an IOMMU, are replayed top-down under a limit.
# $GRAIN is the traces' unit, and $POOL chooses one pool of a recording.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

generated='churn-100 churn-1000 churn-10000 churn-100000 churn-1000000 page-mix ring spans holes'
generated+=' near-misses wide align-mix dma-1000 dma-100000 starved ids-1024 ids-65536 ids-1048576 list'
# In 6.12, User-Mode Linux has only one CPU.
pairs='two-rings hand-off'
series=${SERIES:-6.12}
[[ $series == @(6.12|newest) ]] || die "SERIES is '$series', but the benchmark needs 6.12 or newest"
[ "$series" != newest ] || generated+=" $pairs"
read -ra workloads <<<"${WORKLOADS-$generated}"
for workload in "${workloads[@]}"; do
	[[ $workload =~ ^(churn-[1-9][0-9]{0,5}|${generated// /|})$ ]] ||
		die "no workload is called '$workload'; there are: $generated" \
			"(and with SERIES=newest: $pairs)"
done
[[ ${ROUNDS:=11} =~ ^([1-9]|[12][0-9]|3[01])$ ]] || die "ROUNDS is '$ROUNDS', not from 1 to 31"
allocators='cbs|cbs-percpu|cbs-best|cbs-list|gen_pool|drm_mm-low|drm_mm-best|maple|iova|drm_buddy'
allocators+='|cbs-dense|ida'
ONLY=${ONLY:-}
ONLY=${ONLY// /,}
[[ ${ONLY:+$ONLY,} =~ ^(($allocators),)*$ ]] || die "ONLY is '$ONLY', not some of: ${allocators//|/ }"

paths=("${TRACE:-}")
[ -e "${TRACE:-}" ] || read -ra paths <<<"${TRACE:-}"
traces=()
for path in "${paths[@]}"; do
	if [ -d "$path" ]; then
		traces+=("$path"/*.trace)
	else
		traces+=("$path")
	fi
done

need python3
make_tmp
facts=()
for i in "${!traces[@]}"; do
	facts[i]=$("$top/tools/tracefile.py" ${GRAIN:+--grain="$GRAIN"} ${POOL:+--pool="$POOL"} --bench \
		-- "${traces[i]}" "$tmp/$i")
done
kernel=$("$top/scripts/kernel.sh" "um-$series")
modules=$("$top/scripts/build.sh" "$kernel" bench CONFIG_CBS_BENCH=m)
out=$top/build/bench
mkdir -p "$out"

# run KIND NAME MODULE [PARAMETER]...
run() {
	local cpus=1

	[[ " $pairs " != *" $2 "* || $1 != generated ]] || cpus=2
	say "Running $2"
	echo "$1 ${2//[^[:alnum:]._-]/_}${about:+ $about}"
	"$top/scripts/guest.sh" -t 900 -c $cpus -m 3072 "${files[@]}" "$kernel" "$modules" \
		"$top/scripts/guest/bench.sh" "${@:3}"
}

race=(cbs_bench.ko rounds="$ROUNDS" only="$ONLY")
{
	for i in "${!traces[@]}"; do
		files=(-f "$tmp/$i") about=${facts[i]}
		name=$(basename -- "${traces[i]}" .trace)
		# shellcheck disable=SC2053 # it is a pattern
		if [[ $about == *iommu || -n ${TOP_DOWN:-} && $name == $TOP_DOWN ]]; then
			run top-down "$name" "${race[@]}" workload="/data/$i" top_down=1
		else
			run trace "$name" "${race[@]}" workload="/data/$i"
		fi
	done
	files=() about=''
	for workload in "${workloads[@]}"; do
		if [ "$workload" = list ]; then
			run list list cbs_bench_list.ko
		else
			run generated "$workload" "${race[@]}" workload="$workload"
		fi
	done
} >"$out/raw.txt"

PYTHONPATH=$top/tools "$top/scripts/bench_report.py" "$out/raw.txt" "$out/bench.svg" |
	tee "$out/bench.rst"
say "The tables and the chart are in $out"
PYTHONPATH=$top/tools python3 -B "$top/scripts/bench_advice.py" "$out/raw.txt"
