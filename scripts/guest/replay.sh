# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# replay.sh PICTURE [PARAMETER]...: the guest's side of "make replay". Unless
# PICTURE is empty, it ends with a line that holds the addresses.

picture=$1
shift
insmod cbs.ko
status=0
insmod cbs_replay.ko file=/data/events "$@" 2>/dev/null || status=$?
# insmod tries a second way when the first fails, so an error may come twice.
dmesg | sed -n 's/^replay: //p' | uniq
[ $status = 0 ] || exit $status
[ -z "$picture" ] || echo "addresses $(gzip </sys/kernel/debug/cbs_replay | base64 -w 0)"
