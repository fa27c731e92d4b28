#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2317
# cbs-tool names the true cause of each failure that the suite cbs_causes has logged.
#
# native: it tests the tool

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
make_tmp
kernel=$("$top/scripts/kernel.sh" "$1")
"$top/scripts/guest.sh" -l "$tmp/log" -a kunit.autorun=1 "$kernel" \
	"$top/build/${COVERAGE:+coverage-}test-$(basename "$kernel")" "$top/scripts/guest/kunit.sh" \
	cbs_causes 1 >&2
# One line for each pool.
text=$("$top/tools/cbs-tool" explain "$tmp/log" | sed 's/^[^ ]/|&/' | tr -s ' \n' ' ' | tr '|' '\n')

each_failure_gets_its_own_cause() {
	local pool cause

	while read -r pool cause; do
		has "$(grep "^$pool:" <<<"$text")" "$cause"
	done <<-'END'
		larger_than_the_pool        request for 2 MiB\. The request is larger than the whole pool
		larger_than_any_span        larger than any one span
		too_full                    too full: only 32 KiB was free
		fragmented                  was fragmented.* a scatter
		window_outside_the_pool     no free address met the window\. No span could hold
		colour_gap                  no free address met the gap between colours\. Without the gap
		too_few_pieces              needs more pieces than were allowed:.* now in 4 pieces
		scatter_in_a_small_window   too little met the window\..* in any number of pieces
		growing_past_the_span       past the end of its span
		growing_into_a_neighbour    was already allocated
		retired_address             has been retired with
		no_memory_in_atomic_context could not wait for any
		no_memory_at_all            though the call could wait
		prealloc_used_up            prealloc was used up
		hopeless_wait               did not wait
		waiting_behind_another      earlier waiters were still before it
		best_fit_without_the_flag   cbs_pool_alloc_with\(\): best fit needs a pool with CBS_POOL_BEST_FIT
		removing_what_is_in_use     cbs_pool_remove\(\) with address 0x1000 .* was allocated or retiring
	END
}

no_advice_is_given_that_cannot_help() {
	same "$(grep -E 'a scatter|_scatter\(' <<<"$text" | cut -d: -f1 | xargs)" 'larger_than_any_span fragmented'
	same "$(grep 'look for a leak' <<<"$text" | cut -d: -f1)" too_full
	same "$(grep 'room for that request now,' <<<"$text" | grep -v 'is no room' | cut -d: -f1)" \
		waiting_behind_another
	same "$(grep -c 'does not \(know\|say\)' <<<"$text")" 0
}

the_log_names_the_rule() {
	has "$(cat "$tmp/log")" '^cbs: best_fit_without_the_flag: cbs_pool_alloc_with: bad argument: best fit needs'
}

run_suite explain each_failure_gets_its_own_cause no_advice_is_given_that_cannot_help \
	the_log_names_the_rule
