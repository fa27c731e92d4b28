#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2317
# Whatever was public in the releases, commits 8d40257 and 7021b99, still works.
#
# tests/release/ stands for what their users have: a driver, scripts and old files.
# They cannot change with cbs, so when this fails, mend cbs and leave them alone.
# Keys, files, lines and fields may be added. release_tracing.sh has the tracepoints.
#
# The first release's module printed v1.recording and v1.dump, and its tools made
# v1.recording.trace and v1.dump.svg from them. tests/release/v2/ and the cases
# named v2_* have what the second release added.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/release/lib.sh
. "$top/tests/release/lib.sh"
kernel_name=$1
export PYTHONDONTWRITEBYTECODE=1

# build_with FUNCTION [ARGUMENT]...: give it the kernel and the modules under test first.
build_with() {
	local kernel

	kernel=$("$top/scripts/kernel.sh" "$kernel_name")
	"$1" "$kernel" "$top/build/${COVERAGE:+coverage-}test-$(basename "$kernel")" "${@:2}"
}

the_client_builds() {
	build_with build_client
}

the_client_imports_every_symbol() {
	same "$(nm -u "$tmp/modules/client.ko" | awk '$2 ~ /^(devm_)?cbs_/ { print $2 }' | LC_ALL=C sort)" \
		"$(grep -v '^#' "$frozen/symbols")"
}

# One guest runs both clients, and the first even if the second was not built.
every_call_gives_its_result() {
	run_guest "$frozen/v2/guest.sh" -f "$frozen/guest.sh"
}

the_parameter_debug_works() {
	# By default; given at loading, and the failures of a client that needs it; cleared.
	same "$(seen debug | xargs)" 'N Y 0 N'
}

debugfs_has_its_files() {
	local files file

	files=$(seen files)
	has "$files" '^cbs/pools 400$'
	for file in stats map ranges spans tree; do
		has "$files" "^cbs/shown/$file 400\$"
	done
	has "$files" '^cbs/0000:03\.0@a\+b-c_d_e/stats '
	has "$files" '^cbs/0000:03\.0@a\+b-c_d_e~[0-9]+/stats '
}

debugfs_has_its_keys_and_lines() {
	local file range='0x[0-9a-f]{16}-0x[0-9a-f]{16}'

	for file in stats map spans ranges; do
		lists "$(seen $file)" "$(wanted shown $file)"
		lists "$(seen described)" "$(wanted shown $file)"
	done
	has "$(seen stats)" '^metadata: [1-9][0-9]*$'
	has "$(seen described)" '^metadata: [1-9][0-9]*$'
	has "$(seen fresh)" '^last_failure: none$'
	has "$(seen tree)" "^  [RB] $range 512 max 512 order 8\$"
	has "$(seen tree)" "^B $range 768 max 4096 order 12\$"
}

pools_has_its_columns() {
	local columns

	columns=$(seen pools | awk '{ print $1, $2, $3, $4, $5, $6, $7 }')
	same "$(head -n 1 <<<"$columns")" 'pool total used free largest ranges listed'
	has "$columns" '^shown 20480 15104 5376 4096 3 0$'
	# The pool with no name.
	has "$columns" '^[^ ]+ 48 0 48 48 1 0$'
	# The pool that went with its device.
	same "$(grep -c '^managed ' <<<"$columns")" 0
}

# run_make ARGUMENT...: with none of the variables that this run was given.
run_make() {
	env -i PATH="$PATH" CBS_CACHE="$cache" make -s -C "$top" "$@"
}

# dry_run ARGUMENT...: even -n enters KDIR, so that is a stub.
dry_run() {
	mkdir -p "$tmp/kdir"
	printf 'modules:\n\t@echo built modules\n' >"$tmp/kdir/Makefile"
	run_make -n KDIR="$tmp/kdir" "$@"
}

every_target_has_its_script() {
	local help target script

	help=$(run_make help)
	for target in install uninstall deb demo shell test test-all torture coverage replay bench \
		htmldocs lint; do
		has "$help" "make $target( |\$)"
		script=$(dry_run $target | grep -oE '\b(scripts|tools)/[^ ]+' | sed -n 1p) || true
		[ -f "$top/$script" ] && [ -x "$top/$script" ] && continue
		echo "make $target runs no script that exists: '$script'"
		exit 1
	done
	has "$(dry_run)" 'built modules'
	has "$(dry_run modules)" 'built modules'
	has "$(dry_run clean)" '^rm -rf build'
}

# refused TARGET VARIABLE=VALUE...: a bad value shows at once that the variable is read.
# With no kernel to be had, the target stops even if it is not.
refused() {
	fails run_make KERNEL="$tmp/none" KERNEL_SRC="$tmp/none" "$@"
}

every_variable_is_read() {
	local help name trace=TRACE=$frozen/v1.trace

	help=$(run_make help)
	for name in KDIR DESTDIR SERIES FILTER SEED OPERATIONS KCSAN TRACE FIT GRAIN PICTURE \
		WORKLOADS ROUNDS ONLY GDB KERNEL KERNEL_SRC CBS_CACHE; do
		has "$help" "\\b$name\\b"
	done
	for name in demo replay shell; do
		has "$(dry_run $name SERIES=6.12)" ' stock-6\.12'
	done
	has "$(dry_run shell GDB=1)" ' -g'
	has "$(dry_run torture OPERATIONS=77)" 'operations=77'
	has "$(dry_run torture KCSAN=1)" ' kcsan-'

	has "$(refused modules KDIR="$tmp/none")" "headers in $tmp/none"
	has "$(refused test FILTER=nothing)" "matches 'nothing'"
	has "$(refused test SEED=x)" "SEED is 'x'"
	has "$(refused test)" "KERNEL_SRC=$tmp/none"
	has "$(refused demo)" "KERNEL=$tmp/none"
	has "$(refused replay TRACE="$tmp/no.trace")" 'no\.trace: No such file'
	has "$(refused replay "$trace" FIT=x)" "FIT is 'x'"
	has "$(refused replay "$trace" GRAIN=3)" 'grain is 3'
	has "$(refused bench TRACE="$tmp/no.trace")" 'no\.trace: No such file'
	has "$(refused bench WORKLOADS=x)" "workload is called 'x'"
	has "$(refused bench ROUNDS=x)" "ROUNDS is 'x'"
	has "$(refused bench ONLY=x)" "ONLY is 'x'"

	# These take effect only in a slow run, or in one that changes the host.
	for name in DESTDIR PICTURE CBS_CACHE TIME_LIMIT ACCEL BUSYBOX DEBFULLNAME DEBEMAIL; do
		grep -rqE "^[^#]*[$]\\{?$name\\b" "$top/scripts" || { echo "no script reads $name"; exit 1; }
	done
}

the_scripts_keep_their_paths() {
	local header

	has "$(FILTER=nothing KERNEL_SRC=$tmp/none fails "$top/scripts/test.sh" rt-6.12)" \
		"no suite matches 'nothing'"

	mkdir -p "$tmp"/linux/{lib,include/linux}
	echo '#' | tee "$tmp/linux/lib/Kconfig" >"$tmp/linux/lib/Makefile"
	"$top/scripts/graft.sh" "$tmp/linux"
	has "$(cat "$tmp/linux/lib/Kconfig")" '^source "lib/cbs/Kconfig"$'
	has "$(cat "$tmp/linux/lib/Makefile")" 'CONFIG_CBS.* cbs/$'
	has "$(cat "$tmp/linux/lib/cbs/Kconfig")" '^config CBS$'
	ls "$tmp"/linux/lib/cbs/{Kbuild,.kunitconfig}
	for header in cbs{,_types,_freelist,_pool}.h; do
		cmp {"$top","$tmp/linux"}/include/linux/"$header"
	done
}

an_old_trace_is_read() {
	"$top/scripts/tracefile.py" "$frozen/v1.trace" "$tmp/events"
	# Size, alignment, slot, whether it is a free, and line.
	same "$(od -v -An -w32 -tu4 "$tmp/events" |
		awk '{ printf "%.0f %.0f %d %d %d\n", $1 + $2 * 2^32, $3 + $4 * 2^32, $5, $6, $7 }')" "\
4096 0 0 0 3
2097152 2097152 1 0 4
100 24 2 0 6
4096 0 0 1 7
1 1 0 0 8
4294967296 65536 3 0 9
100 24 2 1 10
4294967296 65536 3 1 11
2097152 2097152 1 1 12"
	"$top/scripts/tracefile.py" "$frozen/v1.recording.trace" "$tmp/events"
	same "$(od -v -An -w32 "$tmp/events" | wc -l)" 22
}

an_old_recording_is_converted() {
	local pool trace

	for pool in calls 2; do
		trace=$("$top/scripts/from_ftrace.py" --pool $pool "$frozen/v1.recording")
		same "$(grep -v '^#' <<<"$trace")" "$(grep -v '^#' "$frozen/v1.recording.trace")"
		lists "$trace" "$(cat "$frozen/v1.recording.trace")"
	done
}

# shows_the_old_dump SVG: the layout may differ from the first release's, but not the heading,
# nor the colour of any of the pool's 480 grains.
shows_the_old_dump() {
	local ask=$top/tests/picture.py old=$frozen/v1.dump.svg

	same "$("$ask" words "$1" | sed -n 1p)" "$("$ask" words "$old" | sed -n 1p)"
	has "$("$ask" units "$1" 480)" "^$("$ask" units "$old" 480)\$"
	# The second span begins there, which the colours alone do not show.
	has "$("$ask" words "$1")" '0xa00-0xc00$'
}

an_old_dump_is_drawn() {
	local input

	mkdir "$tmp/pool"
	grep '^span ' "$frozen/v1.dump" >"$tmp/pool/spans"
	grep '^0x' "$frozen/v1.dump" >"$tmp/pool/ranges"
	for input in "$frozen/v1.dump" "$tmp/pool"; do
		"$top/scripts/draw.py" -o "$tmp/out.svg" "$input"
		shows_the_old_dump "$tmp/out.svg"
		rm "$tmp/out.svg"
	done
}

v2_client_builds() {
	build_with build_module "$frozen/v2" client_v2
}

v2_client_imports_every_symbol() {
	lists "$(nm -u "$tmp/modules/client_v2.ko" | awk '{ print $2 }' | LC_ALL=C sort)" \
		"$(grep -v '^#' "$frozen/v2/symbols")"
}

v2_calls_give_their_results() {
	seen v2_log
	same "$(seen v2_failures)" 0
	# Of two pools that leak, the one with CBS_POOL_NO_LEAK_REPORT says nothing.
	same "$(seen v2_leaks | cut -d ' ' -f 2 | uniq)" loud:
}

v2_debugfs_has_its_files_and_lines() {
	local file term

	for file in stats map spans ranges; do
		lists "$(seen v2_$file)" "$(wanted v2/shown $file)"
		lists "$(seen v2_printed)" "$(wanted v2/shown $file)"
	done
	has "$(seen v2_files)" '^cbs/dense/tree_legend 400$'
	has "$(seen v2_tree_legend)" '^  COLOUR 0xBASE-0xLIMIT SIZE max MAX order ORDER'
	for term in indent COLOUR BASE LIMIT SIZE MAX ORDER; do
		has "$(seen v2_tree_legend)" "^$term +[^ ]"
	done
}

# Not every test kernel has TTM, so this reads the source. v2/pins.h has the prototypes.
v2_graft_has_the_headers_and_ttm() {
	local tree=$tmp/linux-v2 name

	mkdir -p "$tree"/{lib,include/linux}
	echo '#' | tee "$tree/lib/Kconfig" >"$tree/lib/Makefile"
	"$top/scripts/graft.sh" "$tree"
	for name in cbs_{node,ttm}.h; do
		cmp {"$top","$tree"}/include/linux/"$name"
	done
	has "$(cat "$tree/lib/cbs/Kconfig")" '^config CBS_TTM$'
	has "$(grep -rh --include=Kbuild CONFIG_CBS_TTM "$tree/lib/cbs")" '^obj-.* cbs_ttm\.o$'
	for name in cbs_ttm_{init,fini}; do
		has "$(grep -rh --include='*.c' ^EXPORT_SYMBOL "$tree/lib/cbs")" "\\($name\\);"
	done
}

v2_targets_and_variables_work() {
	local help name script

	help=$(run_make help)
	for name in 'make drivers' PREFIX TTM GUEST_ARCH TOP_DOWN SERIES=newest; do
		has "$help" "\\b$name\\b"
	done
	script=$(dry_run drivers | grep -oE '\b(scripts|tools)/[^ ]+' | sed -n 1p)
	[ -x "$top/$script" ] || { echo "make drivers runs no script that exists: '$script'"; exit 1; }

	for name in demo replay shell; do
		has "$(dry_run $name SERIES=newest)" ' stock-newest'
		has "$(dry_run $name GUEST_ARCH=arm64)" ' stock-arm64'
		same "$(dry_run $name GUEST_ARCH=amd64)" "$(dry_run $name)"
	done
	has "$(dry_run test SERIES=6.1)" ' test-6\.1$'
	has "$(dry_run test SERIES=newest)" ' test-newest$'
	has "$(refused demo GUEST_ARCH=x)" "GUEST_ARCH is 'x'"

	has "$(dry_run modules TTM=1)" ' CONFIG_CBS_TTM=m '
	same "$(dry_run modules TTM=0)" "$(dry_run modules)"
	has "$(refused modules KDIR="$tmp/kdir" TTM=1)" 'has no TTM'

	# Uninstalling needs no build, and shows where the files are expected.
	mkdir -p "$tmp/kdir/include/generated" "$tmp"/root/opt/{bin,share/cbs-tool}
	echo '#define UTS_RELEASE "0.0"' >"$tmp/kdir/include/generated/utsrelease.h"
	touch "$tmp/root/opt/bin/cbs-tool"
	run_make uninstall KDIR="$tmp/kdir" DESTDIR="$tmp/root" PREFIX=/opt
	same "$(find "$tmp/root" -name cbs-tool)" ''

	# This takes effect only in a slow run.
	grep -rqE '^[^#]*[$]\{?TOP_DOWN\b' "$top/scripts" || { echo 'no script reads TOP_DOWN'; exit 1; }
}

tool() {
	"$top/tools/cbs-tool" "$@"
}

# exits STATUS ARGUMENT...: print what cbs-tool says.
exits() {
	local status=0

	tool "${@:2}" 2>&1 || status=$?
	same "$status" "$1" >&2
}

v2_tool_has_its_commands_and_options() {
	local help command options option said

	help=$(tool --help)
	while read -r command options; do
		has "$help" "^ +$command "
		said=$(tool "$command" -h)
		for option in --help $options; do
			has "$said" " $option\\b"
		done
	done <<-EOF
		explain --dump
		record -o --output --pool --seconds --buffer
		convert -o --output --pool
		draw -o --output --pool --dump --force
	EOF
	exits 2 nothing
	exits 1 explain "$tmp/none"

	# A recording needs a live module, so each of these has a value that stops it.
	said=$(exits 1 record -o "$tmp/none" --pool calls --seconds 1 --buffer 1K true)
	has "$said" 'buffer is 1,?024'
	said=$(exits 1 record --output "$tmp/none" --seconds 0 --buffer 8M)
	has "$said" 'seconds is 0'
}

v2_tool_reads_the_old_files() {
	local dump=$frozen/v1.dump recording=$frozen/v1.recording trace

	trace=$(grep -v '^#' "$frozen/v1.recording.trace")
	same "$(tool convert --pool calls "$recording" | grep -v '^#')" "$trace"
	gzip -c "$recording" | tool convert --pool 2 --output "$tmp/trace.gz" -
	same "$(zgrep -v '^#' "$tmp/trace.gz")" "$trace"

	# Two dumps, of which the second is used unless the first is asked for.
	{ cat "$dump"; sed 's/^last_failure_size: .*/last_failure_size: 1200/' "$dump"; } >"$tmp/dumps"
	has "$(tool explain "$dump")" '75%'
	has "$(tool explain "$dump")" fragmented
	has "$(tool explain --dump 1 - <"$tmp/dumps")" ' 1 KiB'
	has "$(tool explain "$tmp/dumps")" '1\.17 KiB'

	tool draw -o "$tmp/v2.svg" "$dump"
	shows_the_old_dump "$tmp/v2.svg"
	has "$(tool draw --output - --dump 1 "$tmp/dumps")" '<svg'
	has "$(tool draw -o - --pool calls "$recording")" '<svg'
	sed '$d' "$dump" >"$tmp/cut"
	exits 1 draw -o - "$tmp/cut"
	has "$(tool draw -o - --force "$tmp/cut")" '<svg'
}

run_suite release the_client_builds the_client_imports_every_symbol v2_client_builds \
	v2_client_imports_every_symbol every_call_gives_its_result \
	the_parameter_debug_works debugfs_has_its_files debugfs_has_its_keys_and_lines \
	pools_has_its_columns every_target_has_its_script every_variable_is_read \
	the_scripts_keep_their_paths an_old_trace_is_read an_old_recording_is_converted \
	an_old_dump_is_drawn v2_calls_give_their_results v2_debugfs_has_its_files_and_lines \
	v2_graft_has_the_headers_and_ttm v2_targets_and_variables_work \
	v2_tool_has_its_commands_and_options v2_tool_reads_the_old_files
