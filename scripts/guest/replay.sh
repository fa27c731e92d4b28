# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# The guest's side of "make replay". The arguments are the module's parameters.

insmod cbs.ko
status=0
insmod cbs_replay.ko file=/data/events "$@" 2>/dev/null || status=$?
# insmod tries a second way when the first fails, so an error may come twice.
dmesg | sed -n 's/^replay: //p' | uniq
exit $status
