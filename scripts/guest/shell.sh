# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# The guest's side of "make shell".

mount -t tracefs trace /sys/kernel/tracing 2>/dev/null || true
# From scripts/guest-tool.sh.
try='cat */map'
if [ -d /data/tool ]; then
	cp -a /data/tool/. /
	try='cbs-tool explain'
fi
insmod cbs.ko
insmod cbs_ivshmem.ko
insmod cbs_edu.ko dma_bits=32
cd /sys/kernel/debug/cbs || exit
cat pools
echo "Linux $(uname -r). The modules are in /modules. Try \"$try\"; \"exit\" ends the guest."
PS1='guest \W # ' sh -i || true
