#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2317
# cbs inside a kernel tree, under the kernel's own kunit.py.
#
# slow: it builds a kernel

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"

source=$("$top/scripts/kernel.sh" "source-${1##*-}")
work=$cache/in-tree-$(basename "$source")

link_tree() {
	rm -rf "${work:?}/tree"
	cp -al "$source" "$work/tree" || cp -aT "$source" "$work/tree"
}

locked "$work" link_tree
exec 9>"$work.lock"
flock 9
rm -rf "$work/tree/lib/cbs"
"$top/scripts/graft.sh" "$work/tree"
cd "$work/tree"

built_in_it_passes_under_kunit_py() {
	local output

	# The options only make the build shorter.
	output=$(python3 -B tools/testing/kunit/kunit.py run --kunitconfig=lib/cbs --jobs="$jobs" \
		--kconfig_add=CONFIG_{EXPERT=y,BLOCK=n,IO_URING=n} \
		--kconfig_add=CONFIG_{AIO,EPOLL,FILE_LOCKING,NAMESPACES,SHMEM,SYSFS,PROC_FS,COREDUMP}=n \
		--kconfig_add=CONFIG_{DNOTIFY,INOTIFY_USER,INPUT,SERIO,HWMON,COMPACTION,FW_LOADER}=n 2>&1) ||
		same "$(tail -n 40 <<<"$output")" 'a pass'
	has "$output" 'Testing complete. Ran [0-9]{3,} tests: passed'
	has "$output" 'PASSED. a_pool_works_as_soon_as_the_slab_does'
}

built_in_it_starts_before_the_drivers() {
	local order

	# virtio's bus is among the first things in drivers/.
	order=$(nm -n .kunit/vmlinux | sed -nE 's/.*[0-9]_(debugfs_init|cbs_main_init|virtio_init)1$/\1/p')
	same "$(xargs <<<"$order")" 'debugfs_init cbs_main_init virtio_init'
}

as_a_module_it_compiles_and_cleans() {
	rm -rf "$work/modular"
	mkdir "$work/modular"
	printf 'CONFIG_%s\n' 64BIT=y MODULES=y PCI=y KUNIT=m CBS=m CBS_KUNIT_TEST=m CBS_SAMPLES=m \
		>"$work/modular/wanted"
	make -s O="$work/modular" KCONFIG_ALLCONFIG="$work/modular/wanted" allnoconfig
	make -s O="$work/modular" -j"$jobs" lib/cbs/
	ls "$work"/modular/lib/cbs/{cbs,cbs_kunit,tests/cbs_test,samples/cbs_ivshmem}.o
	make -s O="$work/modular" clean
}

run_suite in_tree built_in_it_passes_under_kunit_py built_in_it_starts_before_the_drivers \
	as_a_module_it_compiles_and_cleans
