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
#   CONFIG-SERIES  that source built with configs/CONFIG.config, as in test-6.12,
#                  or with configs/CONFIG-SERIES.config if there is one
#
# The series "newest" is the one in Debian's unstable release, and 5.10 is Debian 11's.
# With -arm64 at the end of its name, a stock kernel is the one for that architecture.

# shellcheck source=scripts/debian.sh
. "$(dirname "$0")/debian.sh"

# missing PACKAGE
missing() {
	die "apt has no $1. Debian 12 has Linux 6.1, and 6.12 from bookworm-security; Debian 13 has 6.12"
}

# fetch_stock DIR RELEASE ARCH
fetch_stock() {
	local dir=$1 release=$2 arch=$3 headers=linux-headers-$2 image common kbuild link

	# In newer releases linux-image-* is empty, and depends on the image.
	image=$(depends "linux-image-$release:$arch" linux-binary-)
	common=$(depends "$headers:$arch" 'linux-headers-.*-common')
	# Its programs run on the host, whatever the kernel runs on.
	kbuild=$(depends "$headers:$arch" linux-kbuild-)
	unpack "$dir" "${image:-linux-image-$release}:$arch" "$headers:$arch" "$common" "$kbuild"

	# The packages expect to lie under /.
	find "$dir/usr/src" -maxdepth 2 -type l -lname '/*' | while read -r link; do
		ln -sfn "$dir$(readlink "$link")" "$link"
	done
	sed -i "s|\([ =]\)/usr/src/|\1$dir/usr/src/|" "$dir/usr/src/$headers/Makefile"
	ln -sfn "usr/src/$headers" "$dir/build"
	image=boot/vmlinuz-$release
	[ -e "$dir/$image" ] || image=usr/lib/modules/$release/vmlinuz
	ln -sfn "$image" "$dir/image"
}

# compiler_of DIR ARCH: the compiler that a stock kernel's headers call, as PACKAGE:COMMAND.
compiler_of() {
	local target=x86_64-linux-gnu gcc

	[ "$2" = amd64 ] || target=aarch64-linux-gnu
	gcc=$(sed -n 's/^CC = .*)//p' "$1/build/.kernelvariables")
	echo "$gcc-${target/_/-}:$target-$gcc"
}

# fetch_newest DIR RELEASE ARCH
# Its headers suit only the compiler that built it, and that compiler and kbuild's own
# programs need a newer C library than the host's. So all three are unpacked, and each
# program is replaced by a script that starts it with that library.
fetch_newest() {
	local dir=$1 libraries=$1/usr/lib/x86_64-linux-gnu compiler packages program

	rm -rf "${dir:?}"/*
	fetch_stock "$@"
	compiler=$(compiler_of "$dir" "$3")
	packages=$(with_depends "${compiler%:*}" "$(depends "linux-headers-$2:$3" linux-kbuild-)")
	# shellcheck disable=SC2086 # a list of names
	unpack "$dir" $packages
	find "$dir"/usr/{bin,libexec,lib/linux-kbuild-*} -type f -executable | while read -r program; do
		[[ $(readelf -l "$program" 2>/dev/null) == *INTERP* ]] || continue
		mv "$program" "$program.elf"
		cat >"$program" <<-END
			#!/bin/sh
			exec $libraries/ld-linux-x86-64.so.2 --library-path $libraries \\
				--argv0 "\$0" $program.elf "\$@"
		END
		chmod +x "$program"
	done
	sed -i "s|^override CROSS_COMPILE = |&$dir/usr/bin/|" "$dir/build/.kernelvariables"
	# Without -B, the compiler would call the host's assembler.
	cat >>"$dir/build/.kernelvariables" <<-END
		CC += -B\$(CROSS_COMPILE)
		override PAHOLE = $dir/usr/bin/pahole
	END
}

# fetch_oldest DIR RELEASE ARCH: with the compiler that built it, which the host's C library can run.
fetch_oldest() {
	local dir=$1

	[ "$3" = amd64 ] || die "Linux 5.10 runs only in an x86-64 guest"
	fetch_stock "$@"
	unpack "$dir" gcc-10 cpp-10 libgcc-10-dev
	echo "CC = $dir/usr/bin/gcc-10" >>"$dir/build/.kernelvariables"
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

# stock [-SERIES][-arm64]
stock() {
	local series=${1%-arm64} arch=amd64 fetch=fetch_stock meta image dir

	[ "$series" = "$1" ] || arch=arm64
	series=${series#-}
	if [ -n "${KERNEL:-}" ]; then
		[ $arch = amd64 ] || die "an arm64 guest runs only Debian's kernel: unset KERNEL"
		own_kernel
		return
	fi
	have_lists "only Debian's kernels can be fetched: set KERNEL to a built x86-64 kernel tree"
	need pahole
	if [ "$series" = newest ]; then
		use_lists $arch unstable
		series='' fetch=fetch_newest
	elif [ "$series" = 5.10 ]; then
		use_lists $arch bullseye
		fetch=fetch_oldest
	elif [ $arch != amd64 ]; then
		use_lists $arch
	fi
	meta=linux-image-$arch:$arch
	[[ $(field $meta Version) == "${series:+$series.}"* ]] || meta=linux-image-$series-$arch:$arch
	image=$(depends "$meta" linux-image-)
	[ -n "$image" ] || missing "$meta"
	dir=$cache/stock-$(field "$image:$arch" Version | tr -c 'a-z0-9.\n' -)
	[ $arch = amd64 ] || dir+=-$arch
	locked "$dir" $fetch "$dir" "${image#linux-image-}" $arch
	[ $fetch:$arch != fetch_stock:arm64 ] || need "$(compiler_of "$dir" $arch)"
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
	if [ "$1" = newest ]; then
		use_lists amd64 unstable
		package=$(depends linux-source linux-source-)
	elif [ "$1" = 5.10 ]; then
		use_lists amd64 bullseye
	fi
	version=$(field "$package" Version | tr -c 'a-z0-9.\n' -)
	[ -n "$version" ] || missing "linux-source-$1"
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
	[[ $config != um* ]] || arch=um target=linux image=linux
	if [ "$config" = um ]; then
		cp "$top/scripts/configs/um.h" "$dir"
		kmake+=(CFLAGS_registers.o="-include $dir/um.h")
	elif [ "$config" = test-6.12 ]; then
		cp "$top/scripts/configs/test-6.12.h" "$dir"
		kmake+=(CFLAGS_p2pdma.o="-include $dir/test-6.12.h")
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
	[ ! -f "$top/scripts/configs/$1-$2.config" ] || config=$1-$2
	need flex bison bc perl lz4
	src=$(source_tree "$2")
	key=$({
		echo "$src"
		head -n 5 "$src/Makefile"
		gcc -dumpfullversion
		options "$config"
		[ ! -f "$top/scripts/configs/$config.h" ] || cat "$top/scripts/configs/$config.h"
	} | sha256sum | cut -c-12)
	dir=$cache/$1-$2-$key
	locked "$dir" build_kernel "$dir" "$src" "$config"
	echo "$dir"
}

[ $# = 1 ] || die "usage: kernel.sh NAME"
series=${1#*-}
[[ $1 == stock?(-arm64) || ${series%-arm64} =~ ^([0-9][0-9.]*|newest)$ ]] ||
	die "the series is '${series%-arm64}', not newest or a version such as 6.12"
# Source that is only read may lie anywhere.
[[ $1 == source-* ]] || check_paths
need_compiler
case $1 in
stock | stock-*) stock "${1#stock}" ;;
source-*) source_tree "${1#*-}" ;;
*) built "${1%-*}" "${1##*-}" ;;
esac
