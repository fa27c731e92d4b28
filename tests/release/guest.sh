# SPDX-License-Identifier: GPL-2.0-only
# shellcheck shell=dash
# Load the client, and print what the suites judge, as NAME|LINE.

# show NAME COMMAND...: its failure is left for the case that wants its output.
show() {
	local name="$1"

	shift
	"$@" 2>&1 | sed "s#^#$name|#"
}

debug=/sys/module/cbs/parameters/debug
failures=/sys/module/client/parameters/failures
tracing=/sys/kernel/tracing

insmod cbs.ko
show debug cat $debug
rmmod cbs
insmod cbs.ko debug=1
insmod client.ko debug=1
show debug cat $debug $failures
rmmod client
show debug sh -c "echo 0 >$debug && cat $debug"

if [ -d $tracing ]; then
	mount -t tracefs trace $tracing
	# The serial port is slow, and the shortage takes a thousand such events.
	for event in alloc free; do
		show filter sh -c "echo 'size != 16' >$tracing/events/cbs/cbs_$event/filter"
	done
	show enable sh -c "echo 1 >$tracing/events/cbs/enable"
fi
insmod client.ko
for event in "$tracing"/events/cbs/cbs_*; do
	show "${event##*/}" cat "$event/format"
done
show recording cat $tracing/trace

cd /sys/kernel/debug || exit
show files stat -c '%n %a' cbs/pools cbs/*/*
show described cat described
show pools cat cbs/pools
for file in stats map ranges spans tree; do
	show $file cat cbs/shown/$file
done
show fresh cat cbs/0000*e/stats
show failures cat $failures
rmmod client cbs
show log sh -c 'dmesg | grep "^client: line"'
