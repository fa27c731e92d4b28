# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# What the guests that run the kernel's drivers share.

# shellcheck source=tests/lib.sh
. /data/lib.sh

PATH=$PATH:/data
mkdir -p "/lib/modules/$(uname -r)"
mv /modules/*.ko /data/*.ko "/lib/modules/$(uname -r)/"
depmod

die() {
	echo "error: $*"
	exit 1
}

# eventually COMMAND...: for what the kernel does in the background.
eventually() {
	for _ in $(seq 300); do
		! "$@" || return 0
		usleep 100000
	done
	die "after 30 seconds, still not: $*"
}

# stat_is POOL KEY OPERATOR NUMBER
stat_is() {
	test "$(stat_of "$1" "$2")" "$3" "$4"
}

expect() {
	stat_is "$@" || die "the pool $1 has $2 $(stat_of "$1" "$2"), not $3 $4"
}

# show POOL WHEN
show() {
	local key line=''

	for key in used peak_used ranges listed takeovers lost misuses; do
		line="$line $key=$(stat_of "$1" $key)"
	done
	echo "  pool $1, $2:$line"
}

# is_idle POOL: all has come back, and nothing has gone wrong.
is_idle() {
	eventually stat_is "$1" used -eq 0
	show "$1" 'at the end'
	expect "$1" lost -eq 0
	expect "$1" misuses -eq 0
}

is_gone() {
	eventually test ! -e "/sys/kernel/debug/cbs/$1"
	# This is where a leak or a misuse would be reported.
	same "$(dmesg | grep '^cbs: ' | grep -v taint)" ''
}

# Print the sysfs directory of the NVMe controller.
nvme_device() {
	dirname "$(grep -lx 0x010802 /sys/bus/pci/devices/*/class)"
}

start_nvme() {
	modprobe nvme
	eventually test -b /dev/nvme0n1
}
