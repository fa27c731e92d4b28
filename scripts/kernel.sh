#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
#
# kernel.sh NAME: fetch or build a kernel, and print its directory in the cache.
# Nothing is installed. The directory holds "image", to boot, and "build", to
# compile modules against. NAME is one of:
#
#   stock          Debian's default kernel, or the built tree in $KERNEL
#   stock-SERIES   Debian's kernel of that series, as in stock-6.12, or $KERNEL
#   source-SERIES  Debian's kernel source, or the clean tree in $KERNEL_SRC
#   CONFIG-SERIES  that source built with configs/CONFIG.config, as in test-6.12

# shellcheck source=scripts/debian.sh
. "$(dirname "$0")/debian.sh"

fetch_stock() {
	local dir=$1 release=$2 headers=linux-headers-$2 common kbuild link

	common=$(depends "$headers" 'linux-headers-.*-common')
	kbuild=$(depends "$headers" linux-kbuild-)
	unpack "$dir" "linux-image-$release" "$headers" "$common" "$kbuild"

	# The packages expect to lie under /.
	find "$dir/usr/src" -maxdepth 2 -type l -lname '/*' | while read -r link; do
		ln -sfn "$dir$(readlink "$link")" "$link"
	done
	sed -i "s| /usr/src/| $dir/usr/src/|" "$dir/usr/src/$headers/Makefile"
	ln -sfn "usr/src/$headers" "$dir/build"
	ln -sfn "boot/vmlinuz-$release" "$dir/image"
}

own_kernel() {
	local tree dir

	tree=$(realpath "$KERNEL")
	[ -f "$tree/arch/x86/boot/bzImage" ] ||
		die "KERNEL=$KERNEL holds no arch/x86/boot/bzImage"
	dir=$cache/own-$(sha256sum <<<"$tree" | cut -c-12)
	mkdir -p "$dir"
	ln -sfn "$tree" "$dir/build"
	ln -sfn build/arch/x86/boot/bzImage "$dir/image"
	echo "$dir"
}

stock() {
	local series=$1 meta=linux-image-amd64 image dir

	if [ -n "${KERNEL:-}" ]; then
		own_kernel
		return
	fi
	have_lists "set KERNEL to a built x86-64 kernel tree"
	need pahole
	[[ $(field $meta Version) == "$series"* ]] || meta=linux-image-${series%.}-amd64
	image=$(depends "$meta" linux-image-)
	[ -n "$image" ] || die "apt has no $meta; on Debian 12, 6.12 comes from bookworm-security"
	dir=$cache/stock-$(field "$image" Version | tr -c 'a-z0-9.\n' -)
	locked "$dir" fetch_stock "$dir" "${image#linux-image-}"
	echo "$dir"
}

fetch_source() {
	local dir=$1 package=$2

	unpack "$dir" "$package"
	tar -xf "$dir/usr/src/$package.tar.xz" -I 'xz -T0' -C "$dir" --strip-components=1
	rm -r "$dir/usr/src" "${dir:?}/usr/share"
}

source_tree() {
	local package=linux-source-$1 version dir

	if [ -n "${KERNEL_SRC:-}" ]; then
		[ -f "$KERNEL_SRC/Kconfig" ] || die "KERNEL_SRC=$KERNEL_SRC is no kernel source tree"
		realpath "$KERNEL_SRC"
		return
	fi
	have_lists "set KERNEL_SRC to a clean kernel source tree"
	need xz-utils:xz
	version=$(field "$package" Version | tr -c 'a-z0-9.\n' -)
	[ -n "$version" ] || die "apt has no $package; on Debian 12, 6.12 comes from bookworm-security"
	dir=$cache/source-$version
	locked "$dir" fetch_source "$dir" "$package"
	echo "$dir"
}

# options CONFIG: its options, with those of each "#include" in their place.
options() {
	local line

	while read -r line; do
		case $line in
		'#include '*) options "${line#* }" ;;
		CONFIG_*) echo "$line" ;;
		esac
	done <"$top/scripts/configs/$1.config"
}

build_kernel() {
	local dir=$1 src=$2 config=$3 arch=x86 target=bzImage image=arch/x86/boot/bzImage
	local kmake option

	kmake=(make -C "$src" O="$dir/build" -j"$jobs")
	if [ "$config" = um ]; then
		arch=um target=linux image=linux
		cp "$top/scripts/configs/um.h" "$dir"
		kmake+=(CFLAGS_registers.o="-include $dir/um.h")
	elif [ "$config" = p2pdma ]; then
		cp "$top/scripts/configs/p2pdma.h" "$dir"
		kmake+=(CFLAGS_p2pdma.o="-include $dir/p2pdma.h")
	fi
	kmake+=(ARCH="$arch")

	say "Building the $config kernel in $dir: a few minutes, once"
	options "$config" >"$dir/wanted"
	"${kmake[@]}" -s KCONFIG_ALLCONFIG="$dir/wanted" allnoconfig >&2
	# An option that this version lacks is no fault; one that it refuses is.
	while read -r option; do
		if ! grep -qxF "$option" "$dir/build/.config" &&
			grep -rqE --include='Kconfig*' "^(menu)?config $(sed 's/^CONFIG_//; s/=.*//' <<<"$option")\$" "$src"; then
			die "the $config kernel refuses $option"
		fi
	done < <(grep '=y$' "$dir/wanted")

	"${kmake[@]}" "$target" modules 2>&1 | tee "$dir/log" |
		awk '/^  CC / && ++n % 100 == 0 { print "  " n " files compiled"; fflush() }' >&2 ||
		{ tail -n 30 "$dir/log" >&2; die "the kernel's build failed: see $dir/log"; }
	ln -sfn "build/$image" "$dir/image"
}

built() {
	local config=$1 src key dir

	[ -f "$top/scripts/configs/$config.config" ] || die "no kernel is called $config-$2"
	need flex bison bc perl
	src=$(source_tree "$2")
	key=$({
		echo "$src"
		head -n 5 "$src/Makefile"
		gcc -dumpfullversion
		options "$config"
		[ ! -f "$top/scripts/configs/$config.h" ] || cat "$top/scripts/configs/$config.h"
	} | sha256sum | cut -c-12)
	dir=$cache/$config-$2-$key
	locked "$dir" build_kernel "$dir" "$src" "$config"
	echo "$dir"
}

[ $# = 1 ] || die "usage: kernel.sh NAME"
need_compiler
case $1 in
stock) stock '' ;;
stock-*) stock "${1#*-}." ;;
source-*) source_tree "${1#*-}" ;;
*) built "${1%-*}" "${1##*-}" ;;
esac
