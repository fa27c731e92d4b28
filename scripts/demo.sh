#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# demo.sh KERNEL_NAME: run the sample drivers on their devices.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

kernel=$("$top/scripts/kernel.sh" "$1")
say "Building cbs.ko and the sample drivers"
modules=$("$top/scripts/build.sh" "$kernel" samples CONFIG_CBS_SAMPLES=m)
say "Booting $kernel/image"
"$top/scripts/guest.sh" -d ivshmem -d edu "$kernel" "$modules" "$top/scripts/guest/demo.sh"
