#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2317
# In any directory, a make target works, or says why not before it starts.
#
# slow: it builds the package and the manual

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
make_tmp
kernel=$("$top/scripts/kernel.sh" "$1")

in_guests=(demo drivers shell check test test-all torture coverage replay bench lint)
in_place=(modules install)
anywhere=(embed uninstall deb htmldocs clean)

# checkout NAME: move a copy of the checkout to that directory, and go there.
checkout() {
	if [ ! -d "$tmp/checkouts" ]; then
		mkdir -p "$tmp/checkouts/new"
		tar -C "$top" --exclude=./build --exclude=./.git -c . | tar -C "$tmp/checkouts/new" -x
	fi
	mv -T "$tmp"/checkouts/* "$tmp/moving"
	mv -T "$tmp/moving" "$tmp/checkouts/$1"
	cd "$tmp/checkouts/$1"
}

# refused PATTERN MAKE_ARGUMENT...: it gives one message, and makes no file.
# With no kernel to be had, a target that is not refused stops too.
refused() {
	local before output

	before=$(find "$tmp")
	output=$(fails env -i PATH="$PATH" make -s CBS_CACHE="$tmp/cache" KDIR="$tmp/none" \
		KERNEL="$tmp/none" KERNEL_SRC="$tmp/none" "${@:2}")
	has "$(head -n 1 <<<"$output")" "^error: the kernel's build system cannot use the path"
	has "$output" "$1"
	same "$(find "$tmp")" "$before"
}

every_target_is_tried_here() {
	same "$(make -s -C "$top" help | grep -oE '\bmake [a-z-]+( |$)' | cut -d' ' -f2 | sort -u |
		grep -vxF "$(printf '%s\n' "${in_guests[@]}" "${in_place[@]}" "${anywhere[@]}" and)")" ''
}

a_space_in_the_checkout_is_refused_first() {
	local target

	checkout 'my work'
	refused '/my work", which has a space: move the checkout$'
	for target in "${in_place[@]}" "${in_guests[@]}"; do
		refused '/my work", which has a space: move the checkout$' -j4 "$target"
	done
	has "$(fails env KERNEL="$tmp/none" scripts/demo.sh stock)" 'move the checkout$'
}

what_builds_no_module_works_beside_a_space() {
	checkout 'my work'
	# It needs no kernel, so an empty cache stays empty.
	has "$(dpkg-deb -c "$(make -s deb CBS_CACHE="$tmp/empty")")" '/dkms\.conf$'
	[ ! -e "$tmp/empty" ]
	make -s embed DIR="$tmp/copy"
	make -s htmldocs
	[ -s build/html/index.html ]
	has "$(make -s uninstall KDIR="$kernel/build" DESTDIR="$tmp/no thing" 2>&1)" 'nothing in .*/no thing/'
	make -s clean
	[ ! -e build ]
}

other_characters_are_named() {
	local character

	for character in \" \# \$ % \& \' \( \) \* ',' : \; \< = \> \? \[ \\ \` \|; do
		checkout "a${character}b"
		refused "has the character [$character]: move the checkout"
	done
	checkout $'a\tb'
	refused 'has a tab or a line break'
	checkout $'a\nb'
	refused 'has a tab or a line break'
}

the_cache_and_the_kernel_trees_are_checked() {
	local target

	checkout plain
	for target in "${in_guests[@]}"; do
		refused 'a space: set CBS_CACHE' "$target" CBS_CACHE="$tmp/my cache"
	done
	refused 'a space: set CBS_CACHE' demo CBS_CACHE= HOME="$tmp/my home"
	ln -s 'far away' "$tmp/link"
	refused '/far away", .*: set CBS_CACHE' demo CBS_CACHE="$tmp/link"
	refused '/far away", .*: move the tree in KDIR$' KDIR="$tmp/link"
	refused 'character :: move the tree in KERNEL$' demo KERNEL="$tmp/a:b"
	refused 'a space: move the tree in KERNEL_SRC$' test KERNEL_SRC="$tmp/a b"
}

# A module of one line stands in for cbs, to save time. The links have spaces, which
# is no harm: make sees where they lead.
all_other_characters_build() {
	checkout 'az_AZ-09.!+@]^{}~é'
	echo 'obj-m += one.o' >Kbuild
	printf '#include <linux/module.h>\nMODULE_LICENSE("GPL");\n' >one.c
	ln -s "$PWD" "$tmp/my checkout"
	ln -s "$kernel/build" "$tmp/my kernel"
	cd "$tmp/my checkout"
	ls "$(scripts/build.sh "$kernel" one)/one.ko"
	make -s KDIR="$tmp/my kernel"
	ls one.ko
}

run_suite paths every_target_is_tried_here a_space_in_the_checkout_is_refused_first \
	what_builds_no_module_works_beside_a_space other_characters_are_named \
	the_cache_and_the_kernel_trees_are_checked all_other_characters_build
