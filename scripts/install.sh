#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
#
# install.sh install|uninstall: the modules and their client files for $KDIR, and
# cbs-tool and the manual in $PREFIX, all under $DESTDIR.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"
# shellcheck source=packaging/user-files.sh
. "$top/packaging/user-files.sh"

release=$(sed -n 's/^#define UTS_RELEASE "\(.*\)"$/\1/p' "$KDIR/include/generated/utsrelease.h") ||
	die "$KDIR holds no kernel's headers: set KDIR"
[[ ${PREFIX:=/usr/local} == /* ]] || die "PREFIX is '$PREFIX', not an absolute path"
root=$(realpath -ms -- "${DESTDIR:-}/")
root=${root%/}
modules=$root/lib/modules/${release:?}
prefix=$(realpath -ms -- "$root$PREFIX")
manual=$prefix/share/doc/cbs
module_files=("$modules"/updates/cbs{,_ttm}.ko "$modules/cbs")
user_files=("$prefix"/{bin/cbs-tool,share/cbs-tool,share/man/man1/cbs-tool.1} "$manual")
cd "$top"
umask 022

# owner PATH...: print which package has one of them, if any does.
owner() {
	local path name real_root

	[ -f "$root/var/lib/dpkg/status" ] && command -v dpkg-query >/dev/null || return 0
	real_root=$(realpath -- "$root/")
	for path; do
		# dpkg knows a file by one name, and /lib or /bin may be a link.
		name=$(realpath -m -- "$(dirname "$path")")/${path##*/}
		name=${name#"${real_root%/}"}
		for name in "${path#"$root"}" "$name" "${name#/usr}"; do
			[ "$root$name" -ef "$path" ] || continue
			name=$(dpkg-query --admindir="$root/var/lib/dpkg" -S "$name" 2>/dev/null |
				sed -n '/^\(local \)\?diversion /!s/: .*//p') || true
			[ -z "$name" ] || { echo "$path belongs to the package $name"; return; }
		done
	done
}

# The files that DKMS installs are in no package's list.
module_owner() {
	local mark

	for mark in "$root/var/lib/dkms/cbs/kernel-$release"-* "$modules"/updates/dkms/cbs.ko*; do
		# What follows the release is the architecture, and not more of another release.
		if [ -e "$mark" ] && [[ ${mark##*/} != kernel-"$release"-*-* ]]; then
			echo "$modules/cbs belongs to DKMS, which has installed cbs for $release"
			return
		fi
	done
	owner "${module_files[@]}"
}

# refuse_if OWNER
refuse_if() {
	[ -z "$1" ] || die "$1. Nothing was changed. Remove the package first: apt remove cbs-dkms"
}

run_depmod() {
	[ -n "${DESTDIR:-}" ] || PATH=$PATH:/usr/sbin:/sbin depmod "$release"
}

install_all() {
	refuse_if "$(module_owner)"
	refuse_if "$(owner "${user_files[@]}")"
	make_tmp

	install -D -m 644 -t "$modules/updates" cbs.ko
	# One from an earlier install would not match this cbs.ko.
	rm -f "$modules/updates/cbs_ttm.ko"
	[ -z "${TTM:-}" ] || install -m 644 -t "$modules/updates" ttm/cbs_ttm.ko
	packaging/client-files.sh install "$modules" .
	run_depmod
	install_tool "$prefix"
	install_manual "$manual"
	command -v python3 >/dev/null || say "note: cbs-tool needs python3, which is not installed."
	say "Installed $prefix/bin/cbs-tool, and the manual in $manual."
	say "Installed cbs $(cbs_version) as $modules/updates/cbs.ko${TTM:+ and cbs_ttm.ko}. A client's Kbuild needs:"
	say "	include /lib/modules/\$(KERNELRELEASE)/cbs/client.mk"
	[ -n "${DESTDIR:-}" ] || packaging/clients.sh stale "$modules" |
		sed '1i These modules were built for another cbs, and will not load until they are rebuilt:
			s/^/\t/' >&2
}

uninstall_modules() {
	local owner

	owner=$(module_owner)
	if [ ! -e "$modules/updates/cbs.ko" ]; then
		say "\"make install\" has put nothing in $modules${owner:+. $owner, and is left alone}"
		return
	fi
	refuse_if "$owner"
	rm -f "$modules"/updates/cbs{,_ttm}.ko
	rmdir --ignore-fail-on-non-empty "$modules/updates"
	packaging/client-files.sh remove "$modules"
	run_depmod
}

# They serve every kernel, so they go with the last.
uninstall_user_files() {
	local owner other

	[ -d "$prefix/share/cbs-tool" ] || return 0
	owner=$(owner "${user_files[@]}")
	if [ -n "$owner" ]; then
		say "$owner, and is left alone"
		return
	fi
	for other in "$root"/lib/modules/*/updates/cbs.ko; do
		[ -e "$other" ] || continue
		say "cbs-tool and the manual stay, because $other is still installed"
		return
	done
	rm -rf "${user_files[@]}"
	# Installing may have made these.
	rmdir --ignore-fail-on-non-empty "$prefix"/share/{doc,man/man1} 2>/dev/null || true
}

if [ "$1" = install ]; then
	install_all
else
	uninstall_modules
	uninstall_user_files
fi
