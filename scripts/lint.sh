#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# Run every static check, and fail if any has anything to say.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

need perl sparse shellcheck flake8 mypy
source=$("$top/scripts/kernel.sh" source-6.12)
kernel=$("$top/scripts/kernel.sh" stock-6.12)
cd "$top"

status=0
# A kernel of the user's own may lack TTM or live patching.
ports=()
[ -n "${KERNEL:-}" ] || ports=(CONFIG_CBS_TTM=m CONFIG_CBS_DRIVERS=m)

# check NAME COMMAND...
check() {
	local name=$1 output

	shift
	say "Checking with $name"
	if ! output=$("$@" 2>&1) || [ -n "$output" ]; then
		say "$output"
		status=1
	fi
}

# files FIND_TEST...
files() {
	find . \( -name build -o -name .git \) -prune -o -type f \( "$@" \) -print | sort
}

# shellcheck disable=SC2317 # called by check
compile() {
	"$top/scripts/build.sh" "$kernel" lint -k W=1 C=2 CONFIG_CBS_SAMPLES=m CONFIG_CBS_REPLAY=m \
		"${ports[@]}" KCFLAGS=-Werror >/dev/null
}

mapfile -t c < <(files -name '*.[ch]' ! -name '*.mod.c')
mapfile -t shell < <(files -name '*.sh' -o -name init -o -path ./.ci/run)
mapfile -t python < <(files -name '*.py' -o -name cbs-tool)

check checkpatch xargs -P "$jobs" -n 8 "$source/scripts/checkpatch.pl" --no-tree --strict \
	--terse --no-summary -f <<<"${c[*]}"
check kernel-doc "$source/scripts/kernel-doc" -none -Wall "${c[@]}"
check 'W=1 and sparse' compile
check shellcheck shellcheck -x "${shell[@]}"
check flake8 flake8 --max-line-length 100 "${python[@]}"
check mypy mypy --strict --no-error-summary --cache-dir build/mypy tools/{*.py,cbs-tool} \
	scripts/{bench_advice,bench_report,coverage}.py
exit $status
