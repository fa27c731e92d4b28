#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
#
# test.sh KERNEL_NAME [PARAMETER]...: run the suites that match $FILTER, with the
# seed $SEED, and give the parameters to their modules.
#
# Each has a guest of its own, so that one crash hides no other result. They are:
#
#   NAME_kunit.c         a KUnit suite, in a module of that name
#   tests/guest/NAME.sh  a script that runs in the guest
#   tests/host/NAME.sh   a script that runs here
#
# A script with a "# slow:" line runs only if there is a filter that it matches.
# A suite with a "# qemu:" line does not run in User-Mode Linux. One with a "# native:"
# line runs only there, unless there is a filter that it matches.
# All of them report in KTAP, which the kernel's own parser reads.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

name=$1
parameters=("${@:2}")
seed=${SEED:-1}
[[ $seed =~ ^[0-9]{1,9}$ ]] || die "SEED is '$seed', not a number of up to 9 digits"
seed=$((10#$seed))

# The random tests are long where they run natively, and short where they are emulated.
native='' effort=40 skip='slow|native'
[[ $name != um-* ]] || native=1 effort=300 skip=slow
effort=${EFFORT:-$effort}
[[ $effort =~ ^[1-9][0-9]{0,4}$ ]] || die "EFFORT is '$effort', not a percentage from 1 to 99999"

declare -A sources
suites=() all=()
for file in "$top"/tests/{host,guest}/*.sh "$top"/{,tests/}*_kunit.c; do
	[ -e "$file" ] || continue
	suite=$(basename "${file%.*}" _kunit)
	[ -z "$native" ] || ! grep -qE '^(#| \*) qemu: ' "$file" || continue
	sources[$suite]=$file
	all+=("$suite")
	if [ -z "${FILTER:-}" ] && grep -qE "^# ($skip): " "$file"; then
		continue
	fi
	if [[ $suite == @(${FILTER:-*}) || $suite == cbs_@(${FILTER:-}) ]]; then
		suites+=("$suite")
	fi
done
[ ${#suites[@]} != 0 ] || die "no suite matches '${FILTER:-}'; ${native:+without QEMU }there are: ${all[*]}"

check_paths
# Some suites build modules in a temporary directory.
(check_path "${TMPDIR:-}" "$unfit_for_module" '') 2>/dev/null || unset TMPDIR
need python3
[ -n "$native" ] || need qemu-system-x86:qemu-system-x86_64
kernel=$("$top/scripts/kernel.sh" "$name")
# The parser of 5.10 is older than KTAP.
series=${name##*-}
parser=$("$top/scripts/kernel.sh" "source-${series/#5.10/6.12}")/tools/testing/kunit/kunit.py
say "Building the modules for $name"
# On 6.1, UBSAN checks only the code that asks for it.
modules=$("$top/scripts/build.sh" "$kernel" "${COVERAGE:+coverage-}test" CONFIG_CBS_KUNIT_TEST=m \
	CONFIG_CBS_SAMPLES=m UBSAN_SANITIZE=y ${COVERAGE:+CONFIG_CBS_COVERAGE=y})
logs=$modules/logs
rm -rf "$logs"
mkdir "$logs"

# run SUITE: leave its KTAP in SUITE.log. Fails on a warning or a hang too.
run() {
	local suite=$1 file=${sources[$1]} options
	local guest=("$top/scripts/guest.sh" -t "${TIME_LIMIT:-300}" -l "$logs/$1.log")

	# A suite may ask for more of its guest, in a comment.
	read -ra options < <(sed -n 's/^\(#\| \*\) guest: //p' "$file") || true
	# Newer kernels run a module's suites as it loads only if they are told to.
	guest+=(-a kunit.autorun=1 -a "cbs_effort=$effort" "${options[@]}" -f "$top/tests/lib.sh" "$kernel" "$modules")
	case $file in
	*.c) "${guest[@]}" "$top/scripts/guest/kunit.sh" "$suite" "$seed" "${parameters[@]}" ;;
	*/guest/*) "${guest[@]}" "$file" "$seed" "${parameters[@]}" ;;
	*) timeout "${TIME_LIMIT:-1800}" "$file" "$name" >"$logs/$suite.log" ;;
	esac
}

# ktap LOG: one report. A kernel gives an empty one as it boots, and 6.1 gives a
# module's no heading.
ktap() {
	printf 'KTAP version 1\n1..1\n'
	sed -E '/^Linux version/,/^Run .init as/d; /^(K?TAP version [0-9]+|1\.\.1)$/d' "$1"
}

# judge SUITE: print its results, and leave its counts in SUITE.counts.
judge() {
	local suite=$1 start=$SECONDS faults=0 report=$logs/$1.report kind count counts=()

	run "$suite" &>"$logs/$suite.out" || faults=1
	touch "$logs/$suite.log"
	python3 -B "$parser" parse < <(ktap "$logs/$suite.log") &>"$report" || faults=1
	! grep -q '\[ERROR\]' "$report" || faults=1
	if ! grep -aqE "^(not )?ok [0-9]+ (- )?$suite( #.*)?\$" "$logs/$suite.log"; then
		echo "error: the suite $suite gave no result" >>"$logs/$suite.out"
		faults=1
	fi
	for kind in passed failed crashed skipped; do
		# A failing case may quote another run's summary.
		count=$(sed -n "s/^[][0-9: ]*Testing complete.* $kind: \([0-9]*\).*/\1/p" "$report" |
			tail -n 1)
		counts+=("${count:-0}")
	done
	count=$((counts[1] + counts[2]))
	echo "${counts[0]} $((count ? count : faults)) ${counts[3]}" >"$logs/$suite.counts"

	{
		flock 9
		grep -v 'Testing complete' "$report" | sed 's/^\[[0-9:]*\] //'
		[ $faults = 0 ] || grep -av "^gcda " "$logs/$suite.out" || true
		echo "$suite took $((SECONDS - start)) s; its log is $logs/$suite.log"
	} 9>"$logs/lock"
}

# The longest start first, so that no CPU is idle while the last one runs.
longest='packaging|embed|in_tree|replay|loading|runner|torture|release|lifetimes|debugfs'
longest+='|cbs_(pauses|pool|spans|wait|steps)'
mapfile -t queue < <(printf '%s\n' "${suites[@]}" | grep -xE "$longest" || true
	printf '%s\n' "${suites[@]}" | grep -vxE "$longest" || true)

say "Running with seed $seed: ${queue[*]}"
for suite in "${queue[@]}"; do
	[ "$(jobs -r | wc -l)" -lt "$jobs" ] || wait -n || true
	judge "$suite" &
done
wait

passed=0 failed=0 skipped=0
for suite in "${suites[@]}"; do
	read -r p f s <"$logs/$suite.counts" || { p=0 f=1 s=0; }
	passed=$((passed + p)) failed=$((failed + f)) skipped=$((skipped + s))
	# Again, where the end of a long output shows it.
	[ "$f" = 0 ] || echo "FAILED: $suite on $name: $(cat "$logs/$suite".{out,report} |
		grep -aE '^error: |\] \[(FAILED|ERROR)\]' | sed -n '1,3{s/^\[[0-9:]*\] //;p}' | paste -sd ';')"
done
[ $skipped = 0 ] || say "$skipped cases were skipped"
echo "$passed passed, $failed failed"
[ $failed = 0 ] && [ $passed != 0 ]
