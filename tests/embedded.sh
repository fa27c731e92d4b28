# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# The guest's side of host/embed.sh. shm and my-npu have their own copies of cbs.

# shellcheck source=tests/lib.sh
. /data/lib.sh
cp -a /data/tool/. /
mount -t tracefs trace /sys/kernel/tracing

# names DIR: those in it that begin with cbs.
names() {
	(cd "$1" && echo cbs*)
}

for order in 'shm my-npu cbs' 'cbs my-npu shm' 'my-npu cbs shm'; do
	for module in $order; do
		insmod "$module.ko"
	done
	same "$(names /sys/kernel/debug)" 'cbs cbs_my_npu cbs_shm'
	same "$(names /sys/kernel/tracing/events)" 'cbs cbs_my_npu cbs_shm'
	same "$(names /sys/kernel/slab)" "$(printf 'cbs%s_block\n' '' _indexed _my_npu _my_npu_indexed _shm _shm_indexed | xargs)"
	has "$(dmesg -c)" '^shm .*verified the rest'
	# shellcheck disable=SC2086 # a list of names
	rmmod $order
	same "$(names /sys/kernel/debug) $(logged)" 'cbs* '
done

insmod my-npu.ko managed=1
same "$(grep -c ^my_npu/sram /sys/kernel/debug/cbs_my_npu/pools)" 2
rmmod my_npu
same "$(names /sys/kernel/debug) $(names /sys/kernel/slab) $(logged)" 'cbs* cbs* '

fails insmod my-npu.ko unstarted=1 >/dev/null
has "$(logged)" '^cbs: my_npu: call cbs_embed_init'

# Without cbs.ko, and then with it.
insmod shm.ko
insmod my-npu.ko cbs_debug=1
has "$(cbs-tool explain sram)" 'The pool has 32 KiB'
insmod cbs.ko
insmod cbs_edu.ko dma_bits=32
same "$(cbs-tool explain | grep '^[^ ]' | sed 's/0000:.*/PCI/' | sort | xargs)" 'PCI my_npu/sram: shm/PCI'

cbs-tool record -o /tmp/recording sh -ec 'cd /sys/bus/pci/drivers/shm; ls -d 0000* >unbind; rmmod my_npu'
has "$(cat /tmp/recording)" 'cbs_free: pool=my_npu/sram id=1 addr=0x5000 size=4096$'
has "$(cat /tmp/recording)" 'cbs_free: pool=shm/0000'

# The same source, built against cbs.ko.
rmmod shm
dmesg -c >/dev/null
insmod cbs_ivshmem.ko
has "$(dmesg)" '^cbs_ivshmem .*verified the rest'
