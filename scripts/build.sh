#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
#
# build.sh KERNEL_DIR NAME [MAKE_ARG]...: build the modules against a directory
# that kernel.sh gave, and print where they are. Each NAME and kernel has its own
# directory of links to the sources, so that their objects never mix.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

kernel=$1
out=$top/build/$2-$(basename "$kernel")
shift 2

mkdir -p "$out"
exec 9>"$out.lock"
flock 9
find "$out" -xtype l -delete
(cd "$top" && find . \( -name build -o -name .git \) -prune -o \
	\( -name Kbuild -o -name objects.mk -o -name '*.[ch]' ! -name '*.mod.c' \) -print) |
	while read -r file; do
		[ ! "$out/$file" -ef "$top/$file" ] || continue
		mkdir -p "$(dirname "$out/$file")"
		ln -sf "$top/${file#./}" "$out/$file"
	done

arch=(ARCH=x86)
! grep -qx CONFIG_UML=y "$kernel/build/.config" || arch=(ARCH=um)
! grep -qx CONFIG_ARM64=y "$kernel/build/.config" || arch=(ARCH=arm64 CROSS_COMPILE=aarch64-linux-gnu-)
# Debian's headers come without the means to make BTF, which nothing here needs.
make -s -C "$kernel/build/" M="$out" "${arch[@]}" -j"$jobs" CONFIG_DEBUG_INFO_BTF_MODULES= \
	"$@" modules >&2
echo "$out"
