# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# The guest's side of "make demo".

# sample MODULE [PARAMETER]...: load it, and show what it says and its pool.
sample() {
	local module=$1 file

	shift
	printf '\n== insmod %s.ko %s\n' "$module" "$*"
	dmesg -c >/dev/null
	insmod "$module.ko" "$@"
	dmesg | grep "^$module "
	# A driver whose checks fail does not bind, and leaves no pool.
	for file in stats map ranges tree; do
		file=$(ls /sys/kernel/debug/cbs/*/$file)
		printf '\n-- %s\n' "$file"
		cat "$file"
	done
	rmmod "$module"
	if dmesg | grep '^cbs: '; then
		exit 1
	fi
}

echo "== Linux $(uname -r): insmod cbs.ko"
insmod cbs.ko
sample cbs_ivshmem
sample cbs_edu dma_bits=32
rmmod cbs
printf '\nThe demo passed.\n'
