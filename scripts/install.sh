#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# install.sh install|uninstall: the modules and their client files, for $KDIR, under $DESTDIR.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

release=$(sed -n 's/^#define UTS_RELEASE "\(.*\)"$/\1/p' "$KDIR/include/generated/utsrelease.h") ||
	die "$KDIR holds no kernel's headers: set KDIR"
modules=$(realpath -ms -- "${DESTDIR:-}/lib/modules/${release:?}")
cd "$top"

if [ "$1" = install ]; then
	install -D -m 644 -t "$modules/updates" cbs.ko
	# One from an earlier install would not match this cbs.ko.
	rm -f "$modules/updates/cbs_ttm.ko"
	[ -z "${TTM:-}" ] || install -m 644 -t "$modules/updates" ttm/cbs_ttm.ko
	packaging/client-files.sh install "$modules" .
	say "Installed $modules/updates/cbs.ko${TTM:+ and cbs_ttm.ko}. A client's Kbuild needs:"
	say "	include /lib/modules/\$(KERNELRELEASE)/cbs/client.mk"
elif [ -e "$modules/updates/cbs.ko" ]; then
	rm -f "$modules"/updates/cbs{,_ttm}.ko
	rmdir --ignore-fail-on-non-empty "$modules/updates"
	packaging/client-files.sh remove "$modules"
else
	say "\"make install\" has put nothing in $modules"
	exit
fi
[ -n "${DESTDIR:-}" ] || PATH=$PATH:/usr/sbin:/sbin depmod "$release"
