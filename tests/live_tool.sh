# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# cbs-tool against real pools: the guest's side of a case in host/replay.sh.

# shellcheck source=tests/lib.sh
. /data/lib.sh
cp -a /data/tool/. /
tracing=/sys/kernel/tracing
cd /tmp || exit

cat >work <<'END'
. /data/lib.sh
pool create 0 16 'my pool'
pool create 1 16
pool add 0 0 0x1000
pool add 1 0 0x100000
pool alloc 0 0x10 0
pool alloc 1 0x10 0
pool alloc 0 0x20 0x800
pool free 0 0 0x10
END

# All that the recorder could have left behind or changed.
state() {
	cat /proc/mounts
	ls -A /tmp/tmp /tmp/out
	[ -d $tracing/instances ] || return 0
	cd $tracing && ls instances && cat set_event trace_clock trace_options tracing_on \
		buffer_size_kb events/cbs/*/filter trace
}

# start ARGUMENT...: a recorder in the background, whose process is $recorder.
start() {
	rm -f said
	# The shell would have it ignore Ctrl-C.
	python3 -c 'import os, signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)
os.execvp("cbs-tool", sys.argv)' record "$@" 2>said &
	recorder=$!
	until grep -qs '^Recording' said; do
		kill -0 $recorder || { cat said; exit 1; }
		sleep 0.2
	done
}

events_in() {
	sed -n 's/.*: cbs_\([a-z]*\): pool=\([a-z_]*\).* addr=\([^ ]*\).*/\1 \2 \3/p' "$1" | xargs
}

mkdir tmp out
export TMPDIR=/tmp/tmp
has "$(fails cbs-tool record -o out/none)" 'cbs is not loaded'
insmod /modules/cbs.ko
insmod /modules/cbs_fixture.ko

echo 'With tracefs not mounted, one pool, and a command'
before=$(state)
cbs-tool record -o one --pool 'my pool' sh -e work
same "$(events_in one)" 'alloc my_pool 0x0 alloc my_pool 0x800 free my_pool 0x0'
same "$(state)" "$before"

echo "Beside somebody else's tracing, whose options would spoil the text, until Ctrl-C"
mount -t tracefs trace $tracing
# The main buffer has its default size, or will get it at its first use.
has "$(cat $tracing/buffer_size_kb)" '14[01][0-9]'
echo 1 >$tracing/events/cbs/cbs_grow/enable
echo hex >$tracing/trace_options
before=$(state)
start -o all
sh -e work
kill -INT $recorder
wait $recorder
same "$(events_in all)" 'alloc my_pool 0x0 alloc pool 0x0 alloc my_pool 0x800 free my_pool 0x0'
has "$(cat said)" '^4 events recorded'
same "$(state)" "$before"

echo 'After an error, and after a recorder that was killed'
mkdir $tracing/instances/cbs-tool-99999
has "$(fails cbs-tool record -o out/none ./no-such-command)" 'no-such-command: No such file'
same "$(state)" "$before"
has "$(fails cbs-tool record -o /dev/full sh -e work)" 'No space left'
same "$(state)" "$before"

echo 'With a buffer that overflows'
start -o lossy --buffer 4K
kill -STOP $recorder
pool split 1 2000
kill -TERM $recorder
kill -CONT $recorder
wait $recorder
same "$(sed -n 's/^warning: 1,\([0-9]*\) or more.*/1\1/p' said)" $((2000 - $(grep -c cbs_alloc lossy)))
same "$(state)" "$before"

echo 'Explaining and drawing'
pool take 0 0 0x10
fails pool alloc 0 0x7e0 0x400 >/dev/null
text=$(cbs-tool explain | tr -s ' \n' ' ')
has "$text" '^my_pool: The pool has 4 KiB.* at a multiple of 1 KiB.* no free address met the alignment'
has "$text" 'There would be room without the alignment\. pool~[0-9]+: .* gave it no name'
has "$(cbs-tool draw -o - 'my pool')" '4 KiB, of which 3.95 KiB is free in 2 ranges'

echo recording:
cat one
