# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# The guest's side of "make drivers".

# shellcheck source=tests/drivers/common.sh
. /data/common.sh
# shellcheck source=tests/drivers/unported.sh
. /data/unported.sh

apply() {
	modprobe "$1"
	eventually grep -qx 0 "/sys/kernel/livepatch/$1/transition"
}

revert() {
	echo 0 >"/sys/kernel/livepatch/$1/enabled"
	eventually test ! -e "/sys/kernel/livepatch/$1"
	eventually rmmod "$1" 2>/dev/null
}

counted() {
	cat "/sys/module/patch_iova/parameters/$1"
}

# nvme_in DOMAIN_TYPE SEED
nvme_in() {
	local type before result

	type=$(nvme_device)/iommu_group/type
	echo "$1" >"$type"
	same "$(cat "$type")" "$1"
	# x86 takes a write to this address for an interrupt, so dma-iommu reserves it.
	awk -F '[ -]' -v msi=x00000000fee00000 'substr($2, 2) <= msi && msi < substr($3, 2) { exit 1 }
		END { if (NR < 2) exit 1 }' /sys/kernel/debug/cbs/iova/spans ||
		die "the reserved addresses are in the pool: $(cat /sys/kernel/debug/cbs/iova/spans)"

	start_nvme
	before=$(counted allocations)
	result=$(disk /dev/nvme0n1 "$2")
	echo "  $result"
	echo "  $(($(counted allocations) - before)) allocations came from the pool"
	[ $(($(counted allocations) - before)) -ge "${result%% *}" ] || die 'some I/O passed the pool by'
	show iova 'with the driver bound'
	# The controller's queues.
	expect iova used -gt 0
	expect iova peak_used -gt "$(stat_of iova used)"

	rmmod nvme
	is_idle iova
	same "$(counted frees)" "$(counted allocations)"
	same "$(dmesg | grep -iE 'DMAR.*fault |nvme.*(error|timeout)')" ''
	echo identity >"$type"
	is_gone iova
}

bochs_on_ttm() {
	local result refusals

	# Without a console of its own, every buffer in video memory is the program's.
	modprobe drm_kms_helper fbdev_emulation=0
	modprobe bochs
	expect vram total -eq $((8 << 20))
	result=$(display vram)
	echo "  $result"
	refusals=$(($(stat_of vram failures_full) + $(stat_of vram failures_fragmented)))
	echo "  $refusals times the pool had no room, and TTM evicted"
	[ $refusals -ge "${result%% *}" ] || die 'the pool did not cause every eviction'
	is_idle vram
	expect vram peak_used -gt $((6 << 20))
	# The driver's own file prints the pool through a drm_printer.
	has "$(cat /sys/kernel/debug/dri/0/vram-mm)" "^peak_used: $(stat_of vram peak_used)\$"
	rmmod bochs
	is_gone vram
}

same "$(sort -u /sys/kernel/iommu_groups/*/type)" identity
printf '\n== Recording gen_pool, drm_mm and an IOMMU domain, without cbs\n'
record_unported

apply patch_iova
printf '\n== Linux %s: NVMe behind the Intel IOMMU, strict\n' "$(uname -r)"
nvme_in DMA 1
printf '\n== The same, lazy\n'
nvme_in DMA-FQ 2
revert patch_iova

printf '\n== cbs_ttm beside the manager that it replaces\n'
modprobe compare_ttm || die "$(dmesg | grep '^compare_ttm: ')"
dmesg | sed -n 's/^compare_ttm: /  /p'
has "$(dmesg -c)" '^cbs: left: destroyed with 12288 bytes still allocated'
rmmod compare_ttm

printf '\n== bochs, with 8 MiB of video memory under cbs_ttm\n'
apply patch_ttm
bochs_on_ttm
revert patch_ttm

rmmod cbs_ttm cbs
printf '\nThe drivers passed.\n'
