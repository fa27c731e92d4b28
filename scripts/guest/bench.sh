# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# The guest's side of "make bench". The arguments are the module's parameters.

insmod cbs.ko
status=0
insmod cbs_bench.ko "$@" 2>/dev/null || status=$?
dmesg | sed -n 's/^bench: //p' | uniq
exit $status
