# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# bench.sh MODULE [PARAMETER]...: the guest's side of "make bench".

insmod cbs.ko
status=0
insmod "$@" 2>/dev/null || status=$?
dmesg | sed -n 's/^bench: //p' | uniq
exit $status
