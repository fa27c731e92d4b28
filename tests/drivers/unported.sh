# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# A part of "make drivers": cbs-tool records the kernel's own allocators, with cbs not loaded.

tracing=/sys/kernel/tracing

# start NAME ARGUMENT...: a recorder in the background, which writes the file NAME.
start() {
	cbs-tool record -o "$@" 2>"$1.said" &
	echo $! >"$1.pid"
}

# stop NAME
stop() {
	kill "$(cat "$1.pid")"
	wait "$(cat "$1.pid")" || die "$(cat "$1.said")"
	same "$(grep warning "$1.said" | grep -v 'in init or exit code')" ''
}

tracing_state() {
	cd $tracing && ls instances && cat kprobe_events set_event
}

# totals TRACE: as unported.c counts them.
totals() {
	awk '$1 == "a" { count++; sizes += $3; aligns += $4 } / failed requests/ { failures = $2 }
		END { print count, sizes, aligns, failures }' "$1"
}

# as_counted RECORDING LINE: compare with that line of the driver's own count.
as_counted() {
	local label counts

	sed -n "$2p" counts | {
		read -r label counts
		cbs-tool convert --pool "$label" -o trace "$1" 2>said || die "$(cat said)"
		same "$(totals trace)" "$counts"
		has "$(cat said)" '^1 frees left out'
		same "$(grep -E 'lost|allocated again|partial|unknown|their results' said)" ''
		echo "  $1: ${counts%% *} allocations and ${counts##* } failures, as the driver counted"
	}
}

# sizes_in TRACE UNIT, and sizes_seen PROBE: each size, in order of size.
sizes_in() {
	awk -v unit="$2" '$1 == "a" { print $3 / unit }' "$1" | sort -n
}

sizes_seen() {
	sed -n "s/.* $1: .* pages=//p" $tracing/trace | sort -n
}

record_unported() {
	local before name size type

	cp -a /data/tool/. /
	mount -t tracefs trace $tracing
	cd /tmp || exit
	# The second count, and also somebody else's probe.
	echo "p:other/iova alloc_iova_fast pages=\$arg2:u64" >>$tracing/kprobe_events
	echo 1 >$tracing/events/other/enable
	before=$(tracing_state)

	has "$(fails cbs-tool record --from drm_mm -o none)" "run 'modprobe drm' first"
	modprobe unported
	type=$(nvme_device)/iommu_group/type
	echo DMA >"$type"
	# What a recorder leaves if its helper is killed with it.
	echo 'p:cbs_tool_99999/cbs_drm_mm_remove_99999 drm_mm_remove_node' >>$tracing/kprobe_events

	start gen_pool.gz --from gen_pool --module unported
	start drm_mm --from drm_mm
	start iommu --from iommu
	start killed --from drm_mm
	for name in gen_pool.gz drm_mm iommu killed; do
		eventually grep -qs ^Recording $name.said
	done
	kill -9 "$(cat killed.pid)"
	eventually test ! -e "$tracing/events/cbs_tool_$(cat killed.pid)"
	# By hand, as for any kernel since 5.10.
	mkdir $tracing/instances/hand
	cbs-tool record --from drm_mm --probes >>$tracing/kprobe_events
	echo mono >$tracing/instances/hand/trace_clock
	echo 1 >$tracing/instances/hand/events/unported/enable

	cat /sys/module/unported/parameters/run >counts
	start_nvme
	for size in 512 4k 12k 100k 1M; do
		dd if=/dev/nvme0n1 of=/dev/null bs=$size count=20 iflag=direct 2>/dev/null
	done
	rmmod nvme

	cat $tracing/instances/hand/trace $tracing/kprobe_profile >by_hand
	rmdir $tracing/instances/hand
	echo '-:unported/' >>$tracing/kprobe_events
	for name in gen_pool.gz drm_mm iommu; do
		stop $name
	done
	same "$(tracing_state)" "$before"

	as_counted gen_pool.gz 1
	as_counted drm_mm 3
	as_counted by_hand 4
	cbs-tool convert -o trace iommu 2>said || die "$(cat said)"
	same "$(sizes_in trace 4096)" "$(sizes_seen iova)"
	[ "$(grep -c ' map: ' iommu)" -gt "$(grep -c ^a trace)" ] || die 'no scatterlist was mapped'
	echo "  iommu: $(grep -c ^a trace) allocations from $(grep -c ' map: ' iommu) maps," \
		'with the sizes that alloc_iova_fast() was given'

	echo 0 >$tracing/events/other/enable
	echo '-:other/iova' >>$tracing/kprobe_events
	echo identity >"$type"
	rmmod unported
	test ! -e /sys/module/cbs
}
