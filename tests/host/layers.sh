#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# shellcheck disable=SC2317
# Each file of cbs.ko uses only its own layer and those below, and none in a circle.
#
# native: it only reads the source and the objects

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/../../scripts/lib.sh"
# shellcheck source=tests/lib.sh
. "$top/tests/lib.sh"
built=$top/build/test-$(basename "$("$top/scripts/kernel.sh" "$1")")
cd "$top"

# floor_of FILE: set $floor, which is higher for a higher one.
floor_of() {
	case $1 in
	set/* | cbs_compat.h) floor=0 ;;
	cbs_*) floor=1 ;;
	pool/pool.h | pool/trace.?) floor=2 ;;
	pool/space/*) floor=3 ;;
	pool/cache/*) floor=4 ;;
	pool/call.?) floor=5 ;;
	pool/*) floor=6 ;;
	inspect/*) floor=7 ;;
	module/*) floor=8 ;;
	esac
}

# Print "USER USED" for each include, and for each symbol that one object takes from another.
uses() {
	local file objects

	grep -o '^#include "[^"]*' "${sources[@]}" | while IFS=':"' read -r file _ header; do
		echo "$file $(realpath -ms --relative-to=. "$(dirname "$file")/$header")"
	done
	mapfile -t objects < <(printf '%s\n' "${sources[@]}" | sed -n '/embed/!s/\.c$/.o/p')
	(cd "$built" && nm -APg "${objects[@]}") | sed 's/\.o:/.c/' |
		awk '$3 == "U" { wanted[$1 " " $2] } $3 != "U" { home[$2] = $1 }
			END { for (w in wanted) if (split(w, f) && f[2] in home) print f[1], home[f[2]] }'
}

nothing_uses_a_higher_floor() {
	local user used own

	has "$graph" '^pool/alloc.c pool/call.c$'
	has "$graph" '^pool/pool.h set/core.h$'
	while read -r user used; do
		floor_of "$user"
		own=$floor
		floor_of "$used"
		[ "$floor" -le "$own" ] || same "$user uses $used" ''
	done <<<"$graph"
}

# A source and its header count as one.
no_files_use_each_other_in_a_circle() {
	sed -E 's/\.[ch]( |$)/\1/g' <<<"$graph" | tsort >/dev/null
}

only_three_sources_are_at_the_top() {
	same "$(find . -maxdepth 1 -name '*.c' ! -name '*.mod.c' | sort | xargs)" \
		'./cbs_core.c ./cbs_freelist.c ./cbs_kunit.c'
}

mapfile -t sources < <(find cbs_{core,freelist}.? set pool inspect module -name '*.[ch]')
graph=$(uses)
run_suite layers nothing_uses_a_higher_floor no_files_use_each_other_in_a_circle \
	only_three_sources_are_at_the_top
