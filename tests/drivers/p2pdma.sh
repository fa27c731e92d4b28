# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# p2pdma on the memory buffer of an NVMe controller, with the slab allocator failing.

# shellcheck source=tests/drivers/common.sh
. /data/common.sh

failslab=/sys/kernel/debug/failslab
echo 0 >$failslab/verbose
echo -1 >$failslab/times

printf '\n== Linux %s: p2pdma on the memory buffer of an NVMe controller\n' "$(uname -r)"
modprobe p2pdma_pool
start_nvme
cd "$(nvme_device)/p2pmem" || exit
expect p2pmem total -eq $((4 << 20))
same "$(cat size)" $((4 << 20))

# The driver keeps its submission queues in the pool. So no I/O completes unless the
# pool gave the right pointer and the right bus address.
queues=$(stat_of p2pmem used)
expect p2pmem used -gt 0
result=$(disk /dev/nvme0n1 1)
echo "  $result"
expect p2pmem takeovers -eq 0

result=$(p2pmem p2pmem /dev/nvme0n1)
echo "  $result"
show p2pmem 'still with no memory'
expect p2pmem takeovers -gt 0
expect p2pmem used -eq "$queues"
expect p2pmem largest -eq $(((4 << 20) - queues))
expect p2pmem lost -eq 0
expect p2pmem misuses -eq 0

echo 0 >$failslab/probability
cd /
# This waits for each page's reference, which a free drops through the span's owner.
rmmod nvme
is_gone p2pmem
rmmod p2pdma_pool cbs
printf '\np2pdma passed.\n'
