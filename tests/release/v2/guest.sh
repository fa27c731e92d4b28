# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# Run the first release's script, which defines show() and unloads cbs, then the second client.

home=$PWD
# shellcheck source=tests/release/guest.sh
. /data/guest.sh
cd "$home" || exit
# The cases that want its output report that it is missing.
[ -e client_v2.ko ] || exit 0

insmod cbs.ko
insmod client_v2.ko
cd /sys/kernel/debug || exit
show v2_files stat -c '%n %a' cbs/dense/*
for file in stats map ranges spans tree_legend; do
	show v2_$file cat cbs/dense/$file
done
show v2_failures cat /sys/module/client_v2/parameters/failures
show v2_leaks sh -c 'dmesg | grep -E "^cbs: (loud|quiet):"'
show v2_printed sh -c 'dmesg | sed -n "s/^client_v2: printed: //p"'
rmmod client_v2 cbs
show v2_log sh -c 'dmesg | grep "^client_v2: line"'
