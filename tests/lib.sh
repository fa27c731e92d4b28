# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# KTAP for suites that are scripts. A case is a function, which stops at its
# first failing command.

# In a guest, results go to the kernel's log, as KUnit's do.
emit() {
	if [ -e /script ]; then
		printf '%s\n' "$1" >/dev/kmsg
	else
		printf '%s\n' "$1"
	fi
}

# run_suite NAME CASE...
run_suite() {
	local suite="$1" verdict=ok number=0 output status case line

	shift
	emit 'KTAP version 1'
	emit '1..1'
	emit '    KTAP version 1'
	emit "    # Subtest: $suite"
	emit "    1..$#"
	set +e
	for case; do
		number=$((number + 1))
		output=$(set -e; "$case" 2>&1)
		status=$?
		if [ $status = 0 ]; then
			emit "    ok $number $case"
		elif [ $status = 77 ]; then
			emit "    ok $number $case # SKIP $output"
		else
			printf '%s\n' "$output" | while IFS= read -r line; do
				emit "    # $case: $line"
			done
			emit "    not ok $number $case"
			verdict='not ok'
		fi
	done
	emit "$verdict 1 $suite"
}

skip() {
	echo "$1"
	exit 77
}

# same GOT WANTED
same() {
	[ "$1" = "$2" ] || { printf 'got:\n%s\nwanted:\n%s\n' "$1" "$2"; exit 1; }
}

# has TEXT PATTERN: some line of TEXT matches.
has() {
	printf '%s\n' "$1" | grep -E -- "$2" >/dev/null || { printf 'no /%s/ in:\n%s\n' "$2" "$1"; exit 1; }
}

# fails COMMAND...: print what it says, and fail if it succeeds.
fails() {
	if "$@" 2>&1; then
		echo "succeeded: $*" >&2
		exit 1
	fi
}

# A version manager's wrapper would double the time of each run of a tool.
use_python_directly() {
	PATH=$(dirname "$(python3 -c 'import sys; print(sys.executable)')"):$PATH
}

# The rest is for guests.

pool() {
	echo "$*" >/sys/module/cbs_fixture/parameters/'do'
}

# stat_of LABEL KEY
stat_of() {
	sed -n "s/^$2: //p" "/sys/kernel/debug/cbs/$1/stats"
}

# What cbs has logged since the last call.
logged() {
	dmesg -c | grep '^cbs: ' || true
}

# kmemleak reports what two scans have missed, once it is five seconds old.
no_leaks() {
	local kmemleak=/sys/kernel/debug/kmemleak

	# The kernel for KCSAN is the one without it.
	[ ! -e /sys/kernel/debug/kcsan ] || return 0
	echo scan >$kmemleak
	sleep 5
	echo scan >$kmemleak
	same "$(cat $kmemleak)" ''
}
