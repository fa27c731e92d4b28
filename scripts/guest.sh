#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
#
# guest.sh [OPTION]... KERNEL_DIR MODULES_DIR SCRIPT [ARG]...
#
# Boot a kernel with no network, and run SCRIPT in it under busybox, with the
# modules in its working directory. Its output is ours. This fails if SCRIPT
# does, if the kernel warns, or if time runs out.
#
#   -t SECONDS  the time limit (120)
#   -c CPUS     the number of CPUs (2)
#   -m MIB      the memory (512)
#   -a WORD     add to the kernel's command line
#   -d DEVICE   add a QEMU device: ivshmem, edu, iommu, nvme, nvme-cmb or bochs
#   -f FILE     copy a file, or a directory's contents, to /data
#   -l FILE     keep the kernel's log here
#   -g          wait for gdb, on the socket gdb.sock in MODULES_DIR
#   -i          give SCRIPT the terminal

# shellcheck source=scripts/debian.sh
. "$(dirname "$0")/debian.sh"

limit=120 cpus=2 memory=512 log='' files=() qemu=() gdb='' interactive='' iommu=''
# On a busy host, an emulated timer can fail the check that the kernel makes at boot.
cmdline=(panic=-1 oops=panic panic_on_warn=1 printk.time=0 printk.devkmsg=on
	log_buf_len=4M loglevel=7 nokaslr no_timer_check)

make_tmp
while getopts t:c:m:a:d:f:l:gi option; do
	case $option:${OPTARG:-} in
	t:*) limit=$OPTARG ;;
	c:*) cpus=$OPTARG ;;
	m:*) memory=$OPTARG ;;
	a:*) cmdline+=("$OPTARG") ;;
	d:ivshmem)
		qemu+=(-object 'memory-backend-ram,id=bar,size=16M' -device 'ivshmem-plain,memdev=bar')
		;;
	d:edu)
		qemu+=(-device 'edu,dma_mask=0xffffffff')
		iommu=1
		;;
	d:iommu) iommu=1 ;;
	d:nvme | d:nvme-cmb)
		truncate -s 64M "$tmp/disk"
		nvme=nvme,drive=disk,serial=cbs
		[ "$OPTARG" = nvme ] || nvme+=,cmb_size_mb=4
		qemu+=(-drive "id=disk,if=none,format=raw,cache=unsafe,file=${tmp//,/,,}/disk" -device "$nvme")
		;;
	d:bochs) qemu+=(-device 'bochs-display,vgamem=8M,romfile=') ;;
	f:*) files+=("$OPTARG") ;;
	l:*) log=$OPTARG ;;
	g:*) gdb=1 ;;
	i:*) interactive=1 ;;
	*) die "see the top of $0 for its usage" ;;
	esac
done
shift $((OPTIND - 1))
[ $# -ge 3 ] || die "see the top of $0 for its usage"
kernel=$1 modules=$2 script=$3
shift 3

configured() {
	grep -qx "CONFIG_$1=y" "$kernel/build/.config"
}

# The kernel's log has one serial port, and the script's output another.
if configured ARM64; then
	arch=arm64 emulator=qemu-system-arm:qemu-system-aarch64
	strip=binutils-aarch64-linux-gnu:aarch64-linux-gnu-strip
	machine=(-M "virt${iommu:+,iommu=smmuv3}" -cpu cortex-a57)
	ports='console=ttyAMA0 cbs_out=ttyS0'
	qemu+=(-device 'pci-serial,chardev=out')
else
	arch=amd64 emulator=qemu-system-x86:qemu-system-x86_64 strip=binutils:strip
	configured 64BIT || arch=i386
	machine=(-M q35)
	ports='console=ttyS0 cbs_out=ttyS1'
	qemu+=(-serial chardev:out)
	if [ -n "$iommu" ]; then
		# It translates only for the devices that follow it.
		qemu=(-device intel-iommu "${qemu[@]}")
		cmdline+=(intel_iommu=on)
	fi
fi
log=${log:-$tmp/log}
machine=("${emulator#*:}" -nodefaults -nic none -display none -no-reboot "${machine[@]}"
	-kernel "$kernel/image")

make_initramfs() {
	local root=$tmp/root host guest file arg

	need "$strip"
	host=$(busybox_for amd64)
	guest=$(busybox_for $arch)

	mkdir -p "$root"/{bin,data,dev,modules,proc,sys,tmp}
	cp "$guest" "$root/bin/busybox"
	cp "$top/scripts/guest/init" "$root/init"
	cp "$script" "$root/script"
	find "$modules/" -name '*.ko' -exec cp -t "$root/modules" {} +
	find "$root/modules" -name '*.ko' -exec "${strip#*:}" --strip-debug {} +
	for file in "${files[@]}"; do
		[ ! -d "$file" ] || file=$file/.
		cp -a "$file" "$root/data/"
	done
	for arg; do
		printf '%s\n' "$arg"
	done >"$root/args"
	(cd "$root" && find . | "$host" cpio -o -H newc 2>/dev/null) >"$tmp/initramfs"
}

boot_um() {
	# Only its seccomp mode can run processes on several CPUs.
	! configured SMP || cmdline+=("ncpus=$cpus" seccomp=on)
	# It ends by killing its process group, so it gets one of its own.
	timeout -k 5 "$limit" setsid -w "$kernel/image" mem="${memory}M" initrd="$tmp/initramfs" \
		uml_dir="$tmp" con=null con0=null,fd:2 con1=null,fd:3 console=tty0 cbs_out=tty1 \
		"${cmdline[@]}" 3>&1 &>"$log" </dev/null | tr -d '\r'
}

# A /dev/kvm in a virtual machine may open, and yet run no ordinary guest. Given no
# root, a kernel that boots ends in a panic, and QEMU with it.
# shellcheck disable=SC2317 # called by locked
try_kvm() {
	if timeout --foreground -k 5 10 "${machine[@]}" -accel kvm -m 512 \
		-append 'console=ttyS0 panic=-1' -serial "file:$tmp/trial" </dev/null &>/dev/null &&
		grep -qa 'Kernel panic.*\(root fs\|working init\)' "$tmp/trial"; then
		echo kvm
	else
		say "KVM boots no guest here within 10 seconds: emulating instead"
		echo tcg
	fi >"$1/accel"
}

# Print QEMU's accelerator. KVM is tried once for each boot of the host.
accelerator() {
	local dir

	if [ $arch = arm64 ]; then
		echo tcg
	elif [ -n "${ACCEL:-}" ]; then
		[[ $ACCEL == @(kvm|tcg) ]] || die "ACCEL is '$ACCEL', not kvm or tcg"
		echo "$ACCEL"
	elif [ -w /dev/kvm ]; then
		dir=$cache/kvm/$(cat /proc/sys/kernel/random/boot_id)
		locked "$dir" try_kvm "$dir"
		cat "$dir/accel"
	else
		echo tcg
	fi
}

boot_qemu() {
	local stdio=stdio,id=out

	if [ -n "$gdb" ]; then
		qemu+=(-S -gdb "unix:${modules//,/,,}/gdb.sock,server,nowait")
		say "Waiting for: gdb $kernel/build/vmlinux -ex 'target remote $modules/gdb.sock'"
	fi
	if [ -n "$interactive" ]; then
		stdio+=,signal=off
		cmdline+=(cbs_tty=1)
	else
		exec </dev/null
	fi
	# One socket for each CPU: without ACPI the kernel sees no further cores.
	timeout --foreground -k 5 "$limit" "${machine[@]}" -accel "$accel" \
		-smp "$cpus,sockets=$cpus" -m "$memory" -initrd "$tmp/initramfs" \
		-append "$ports ${cmdline[*]}" -serial "file:$log" -chardev "$stdio" "${qemu[@]}"
}

fail() {
	tail -n 60 "$log" >&2
	die "$@"
}

make_initramfs "$@"
status=0
if configured UML; then
	boot_um || status=$?
else
	need $emulator
	accel=$(accelerator)
	if [ -n "$interactive" ]; then
		boot_qemu || status=$?
	else
		# QEMU leaves its output non-blocking, so it must not have ours.
		boot_qemu | cat || status=$?
	fi
fi
sed -i 's/\r$//' "$log"

warning='^(WARNING:|BUG:|UBSAN:|Oops|Kernel panic|INFO: |rcu: INFO: )|page allocation failure|suspected memory leak'
if grep -aE -m 1 -A 60 "$warning" "$log" >&2; then
	die "the guest's kernel warned"
fi
case $status in
124 | 137) fail "the guest was stopped after $limit seconds" ;;
esac
grep -qa '^guest: script exited' "$log" || fail "the guest stopped before its script ended"
grep -qax 'guest: script exited with 0' "$log" && exit
sed -n '/^Run .init as/,$p' "$log" | tail -n 20 >&2
die "the guest's script failed"
