#!/bin/sh
# SPDX-License-Identifier: GPL-2.0-only
#
# What a client compiles against is kept with each kernel's modules, in cbs/, so
# that it always matches the cbs.ko there. Run this at the top of the source:
#
#   client-files.sh keep DIR                 save the symbol versions in DIR
#   client-files.sh install MODULES_DIR DIR  install, with the versions from DIR
#   client-files.sh remove MODULES_DIR

set -eu
home=${2:?}/cbs

case $1 in
keep)
	cp Module.symvers "$2/"
	;;
install)
	rm -rf "$home"
	install -D -m 644 -t "$home" client.mk "$3/Module.symvers"
	install -D -m 644 -t "$home/include/linux" include/linux/cbs*.h
	;;
remove)
	rm -rf "$home"
	;;
esac
