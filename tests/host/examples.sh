#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2317
# The C in the README and in the manual compiles and links, as a client's would.
#
# native: it only compiles

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
make_tmp

every_example_compiles() {
	local kernel page name

	kernel=$("$top/scripts/kernel.sh" "$kernel_name")
	# As in a checkout in which "make" has been run.
	cp "$top/client.mk" "$top/build/test-$(basename "$kernel")/Module.symvers" "$tmp/"
	ln -s "$top/include" "$tmp/"
	mkdir "$tmp/examples"
	printf 'include %s\nccflags-y += -Werror -Wno-unused-function\n' "$tmp/client.mk" \
		>"$tmp/examples/Kbuild"
	for page in "$top/README.md" "$top"/Documentation/*.rst; do
		name=$(basename "${page%.*}" | tr - _)
		awk '/^```c$/ || /^\.\. code-block:: c$/ { fenced = /`/; inside = 1; next }
			(fenced ? /^```/ : /^[^ \t]/) { inside = 0 }
			inside { printf "#line %d \"%s\"\n%s\n", FNR, FILENAME, $0 }' "$page" >"$tmp/code"
		[ -s "$tmp/code" ] || continue
		{ cat "$tmp/code"; printf '#include <linux/module.h>\nMODULE_LICENSE("GPL");\n'; } \
			>"$tmp/examples/$name.c"
		echo "obj-m += $name.o" >>"$tmp/examples/Kbuild"
	done
	make -s -C "$kernel/build/" ARCH="$(arch_of "$kernel")" M="$tmp/examples" -j"$jobs" modules
	ls "$tmp"/examples/{README,drivers,dense,from_drm_mm,from_gen_pool,from_iova}.ko
}

kernel_name=$1
run_suite examples every_example_compiles
