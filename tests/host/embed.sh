#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2317
# Drivers with their own copies of cbs, beside cbs.ko, on the stock kernel of $SERIES or 5.10.
#
# qemu: it boots Debian's stock kernel
# slow: it builds cbs three times

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
make_tmp
kernel=$("$top/scripts/kernel.sh" "stock-${SERIES:-5.10}")
mkdir "$tmp/modules"

embed() {
	make -s -C "$top" embed DIR="$1"
}

# kbuild MODULE OBJECT PATH: the lines for a module whose copy of cbs is at PATH.
kbuild() {
	# shellcheck disable=SC2016 # for make
	printf 'obj-m += %s.o\n%s-y := %s\ncbs-module := %s\ninclude $(src)/%s/embed.mk\n' \
		"$1" "$1" "$2" "$1" "$3"
}

build() {
	make -s -C "$kernel/build/" M="$tmp/driver" -j"$jobs" CONFIG_DEBUG_INFO_BTF_MODULES= \
		KCFLAGS=-Werror modules
}

a_copy_is_made_and_updated() {
	local copy=$tmp/copy before

	embed "$copy"
	cmp {"$top","$copy"}/COPYING
	same "$(find "$copy" -name '*kunit*' -o -name Kbuild -o -name Makefile)" ''
	before=$(cd "$copy" && find . -type f | sort | xargs cksum)
	# As an older release would have left it, with a file of the driver's.
	echo old | tee "$copy/pool/gone.c" >"$copy/pool/alloc.c"
	rm "$copy/pool/free.c"
	(cd "$copy" && sed -i '/alloc\.c$/d; /free\.c$/d' cbs.sha256 && sha256sum pool/{alloc,gone}.c >>cbs.sha256)
	echo mine >"$copy/NOTES"
	embed "$copy"
	rm "$copy/NOTES"
	same "$(cd "$copy" && find . -type f | sort | xargs cksum)" "$before"
}

nobodys_work_is_overwritten() {
	local copy=$tmp/edited

	embed "$copy"
	echo '/* mine */' >>"$copy/pool/alloc.c"
	has "$(fails embed "$copy")" 'pool/alloc.c has been edited'
	grep -q mine "$copy/pool/alloc.c"
	(cd "$copy/pool" && sha256sum free.c >SHA256SUMS)
	has "$(fails embed "$copy/pool")" 'neither an empty directory nor a copy'
	echo "$(sha256sum </dev/null | cut -c-64)  ../other" >"$copy/cbs.sha256"
	has "$(fails embed "$copy")" 'cbs.sha256 is damaged'
	has "$(fails embed vendor/cbs)" 'inside cbs itself'
	has "$(fails embed '')" 'DIR='
}

# One has the files that it needs, and the other the whole repository, outside its directory.
two_drivers_build_with_their_copies() {
	embed "$tmp/driver/vendor/cbs"
	mkdir -p "$tmp/a/b/cbs"
	tar -C "$top" --exclude=./build --exclude=./.git -c . | tar -C "$tmp/a/b/cbs" -x
	# Each must get its own headers.
	sed -i 's/^#define CBS_VERSION_MINOR.*/&0/' "$tmp/a/b/cbs/include/linux/cbs_version.h"
	cp "$top/tests/client/client.c" "$tmp/driver/"
	cp "$top/samples/cbs_ivshmem.c" "$tmp/driver/main.c"

	kbuild shm '' vendor/cbs >"$tmp/driver/Kbuild"
	has "$(fails build)" 'set cbs-module'
	{ kbuild shm main.o vendor/cbs; kbuild my-npu client.o vendor/cbs; } >"$tmp/driver/Kbuild"
	has "$(fails build)" 'needs its own copy'
	{ kbuild shm main.o vendor/cbs; kbuild my-npu client.o ../a/b/cbs; } >"$tmp/driver/Kbuild"
	build
	cp "$tmp"/driver/{shm,my-npu}.ko "$tmp/modules/"
}

a_copy_shows_no_common_name() {
	local module=$tmp/modules/my-npu.ko version

	version=$(cbs_version | sed 's/\.[0-9]*$/0&/')
	same "$(cat "$tmp/driver/Module.symvers")" ''
	same "$(objcopy -O binary -j .modinfo "$module" /dev/stdout | tr '\0' '\n' |
		grep -E '^(parmtype|alias|depends|import_ns|version|cbs_version|license)=' | sort | xargs)" \
		"cbs_version=$version depends= import_ns=CBS_$(tr . _ <<<"${version%.*}") license=GPL \
parmtype=cbs_debug:bool parmtype=managed:bool parmtype=unstarted:bool"
	# A driver's own functions cannot clash with these.
	same "$(nm -g --defined-only "$module" | grep -vE 'cbs_|_module$')" ''
}

two_copies_and_the_module_run_together() {
	local shared

	shared=$("$top/scripts/build.sh" "$kernel" samples CONFIG_CBS_SAMPLES=m KCFLAGS=-g)
	cp "$shared"/{cbs,samples/cbs_ivshmem,samples/cbs_edu}.ko "$tmp/modules/"
	"$top/scripts/guest-tool.sh" "$tmp/data"
	# A slab cache that is merged with another leaves its name behind.
	"$top/scripts/guest.sh" -t 600 -a slab_nomerge -d ivshmem -d edu -f "$tmp/data" \
		-f "$top/tests/lib.sh" "$kernel" "$tmp/modules" "$top/tests/embedded.sh"
}

run_suite embed a_copy_is_made_and_updated nobodys_work_is_overwritten \
	two_drivers_build_with_their_copies a_copy_shows_no_common_name \
	two_copies_and_the_module_run_together
