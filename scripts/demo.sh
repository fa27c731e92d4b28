#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# demo.sh KERNEL_NAME [shell [GUEST_OPTION]...]: run the sample drivers on their
# devices, or load them and open a shell.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

kernel=$("$top/scripts/kernel.sh" "$1")
say "Building cbs.ko and the sample drivers"
modules=$("$top/scripts/build.sh" "$kernel" samples CONFIG_CBS_SAMPLES=m KCFLAGS=-g)
script=${2:-demo}
options=(-d ivshmem -d edu "${@:3}")
if [ "$script" = demo ]; then
	# The less memory there is, the sooner it is used up.
	options+=(-m 256)
else
	options+=(-i -t 14400)
	# cbs-tool runs on the host's Python, so the guest must be of the host's architecture.
	if grep -qx CONFIG_X86_64=y "$kernel/build/.config"; then
		make_tmp
		"$top/scripts/guest-tool.sh" "$tmp"
		options+=(-f "$tmp")
	fi
fi
say "Booting $kernel/image"
"$top/scripts/guest.sh" "${options[@]}" "$kernel" "$modules" "$top/scripts/guest/$script.sh"
