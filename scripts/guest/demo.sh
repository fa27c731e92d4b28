# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# The guest's side of "make demo".

# sample MODULE [PARAMETER]...: load it, and show what it says.
sample() {
	local module=$1

	shift
	dmesg -c >/dev/null
	insmod "$module.ko" "$@"
	dmesg | sed -n "s/^$module: //p; s/^\($module\) [0-9a-f:.]*: /\1: /p"
	# A driver whose checks fail does not bind, and leaves no pool.
	takeovers=$(sed -n 's/^takeovers: //p' /sys/kernel/debug/cbs/*/stats)
	rmmod "$module"
	if dmesg | grep '^cbs: '; then
		exit 1
	fi
}

insmod cbs.ko
printf '\n== Linux %s: a driver frees while the kernel has no memory\n\n' "$(uname -r)"
sample cbs_no_memory
echo "     takeovers: $takeovers"
printf '\n== Two ordinary drivers: the memory behind a BAR, and addresses behind an IOMMU\n\n'
sample cbs_ivshmem
sample cbs_edu dma_bits=32
rmmod cbs
printf '\nThe demo passed. "make shell" opens this guest, to look inside a pool.\n'
