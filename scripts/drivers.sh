#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
#
# drivers.sh [p2pdma]: run the kernel's own drivers on cbs. By default they are NVMe
# behind an IOMMU and bochs, on Debian's kernel. p2pdma needs the test kernel.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

glue=$top/tests/drivers
case ${1:-stock} in
stock)
	[ -z "${KERNEL:-}" ] || die "this runs only on Debian's 6.12: unset KERNEL"
	need_compiler
	need xz-utils:xz 'libdrm-dev:<libdrm/drm.h>'
	kernel=stock-6.12 drivers=(nvme bochs) programs=(disk display) config=(CONFIG_CBS_TTM=m)
	# No device gets a DMA domain before the patch is in.
	options=(-d iommu -d nvme -d bochs -a iommu.passthrough=1 -f "$glue/unported.sh")
	;;
p2pdma)
	kernel=test-6.12 drivers=(nvme) programs=(disk p2pmem) config=() options=(-d nvme-cmb)
	;;
*) die "usage: drivers.sh [p2pdma]" ;;
esac
name=${1:-stock}
make_tmp

# copy_driver NAME: copy one of the kernel's modules to $tmp, with those that it needs.
copy_driver() {
	local copy=$tmp/$1.ko file other

	[ ! -e "$copy" ] || return 0
	file=$(find "$kernel/" \( -name "$1.ko" -o -name "$1.ko.xz" \) -print -quit)
	case $file in
	*.xz) xz -dc "$file" >"$copy" ;;
	*.ko) cp "$file" "$copy" ;;
	*) die "$kernel has no module $1" ;;
	esac
	for other in $(tr '\0' '\n' <"$copy" | sed -n '/^depends=/{s///; s/,/ /g; p}'); do
		copy_driver "$other"
	done
}

kernel=$("$top/scripts/kernel.sh" "$kernel")
say "Building cbs.ko, and what puts the kernel's drivers on it"
modules=$("$top/scripts/build.sh" "$kernel" drivers CONFIG_CBS_DRIVERS=m "${config[@]}")
for driver in "${drivers[@]}"; do
	copy_driver "$driver"
done
for program in "${programs[@]}"; do
	gcc -static -O2 -Wall -Wextra -Werror -D_GNU_SOURCE -o "$tmp/$program" "$glue/programs/$program.c"
done

[ "$name" != stock ] || "$top/scripts/guest-tool.sh" "$tmp"

say "Booting $kernel/image"
"$top/scripts/guest.sh" -t "${TIME_LIMIT:-300}" -l "$modules/log" "${options[@]}" -f "$tmp" \
	-f "$top/tests/lib.sh" -f "$glue/common.sh" "$kernel" "$modules" "$glue/$name.sh"
