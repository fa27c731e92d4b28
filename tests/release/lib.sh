# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=bash disable=SC2154
# What the suites release and release_tracing share. It follows scripts/lib.sh.

# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
make_tmp
frozen=$top/tests/release

# lists TEXT WANTED: TEXT has each line of WANTED, in that order, and maybe others.
lists() {
	[ -n "$2" ]
	same "$(grep -xF -- "$2" <<<"$1")" "$2"
}

# wanted FILE NAME: the lines of a frozen file that follow the word NAME.
wanted() {
	sed -n "s/^$2 //p" "$frozen/$1"
}

# seen NAME: what the guest showed under that name.
seen() {
	sed -n "s/^$1|//p" "$tmp/guest"
}

# build_module KERNEL_DIR MODULES_DIR SOURCE_DIR NAME: leave NAME.ko among the guest's modules.
build_module() {
	# Apart from the modules, as a guest is given every one in their directory.
	local home=$top/build/client-${2##*/}

	mkdir -p "$home/$4" "$tmp/modules"
	# As in a checkout in which "make" has been run.
	ln -sf "$top"/{client.mk,include} "$2/Module.symvers" "$home/"
	ln -sf "$3"/{Kbuild,"$4.c",pins.h} "$home/$4/"
	# kbuild would not notice that the symbols of cbs.ko, or their versions, have changed.
	rm -f "$home/$4/Module.symvers"
	flock "$home" make -s -C "$1/build/" M="$home/$4" CBS="$home" ARCH="$(arch_of "$1")" \
		CONFIG_DEBUG_INFO_BTF_MODULES= modules
	cp "$home/$4/$4.ko" "$tmp/modules/"
}

# build_client KERNEL_DIR MODULES_DIR
build_client() {
	build_module "$1" "$2" "$frozen" client
	ln -s "$1" "$tmp/kernel"
	cp "$2/cbs.ko" "$tmp/modules/"
}

# run_guest SCRIPT [OPTION]...: the script is guest.sh, or one that runs it.
run_guest() {
	[ -e "$tmp/modules/client.ko" ] || { echo 'the client was not built'; exit 1; }
	"$top/scripts/guest.sh" -c 1 -m 256 "${@:2}" "$tmp/kernel" "$tmp/modules" "$1" >"$tmp/guest"
	seen log
	same "$(seen failures)" 0
}

run_client() {
	run_guest "$frozen/guest.sh"
}
