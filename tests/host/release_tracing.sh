#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2317
# The tracepoints are as they were released. See release.sh.
#
# qemu: it boots Debian's stock kernels
# slow: only a stock kernel has tracepoints, so it fetches one and builds for it

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/release/lib.sh
. "$top/tests/release/lib.sh"

the_client_runs_on_a_stock_kernel() {
	local kernel modules

	kernel=$("$top/scripts/kernel.sh" stock-6.12)
	# The build of "make replay" has a plain cbs.ko, and saves another.
	modules=$("$top/scripts/build.sh" "$kernel" replay CONFIG_CBS_REPLAY=m)
	build_client "$kernel" "$modules"
	run_client
}

tracepoints_have_their_formats() {
	local event

	for event in cbs_{alloc,free,grow,fail,list_takeover,list_recovery}; do
		lists "$(seen "$event" | sed 's/^\t//; s/;\t.*/;/')" "$(wanted tracepoints "$event")"
	done
}

# Standard input's events, less what depends on the time and on the other pools.
events() {
	sed -nE 's/.*: (cbs_[a-z_]+: pool=(calls|short)) id=[0-9]+ /\1 /p'
}

tracepoints_fire_as_they_did() {
	lists "$(seen recording | events)" "$(events <"$frozen/v1.recording")"
}

run_suite release_tracing the_client_runs_on_a_stock_kernel tracepoints_have_their_formats \
	tracepoints_fire_as_they_did
