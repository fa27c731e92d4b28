#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
#
# The installed modules that use cbs, after an upgrade of it.
#
#   clients.sh stale MODULES_DIR   print those that the installed cbs.ko would refuse
#   clients.sh rebuild             if there are any, have DKMS rebuild its own, for each kernel

set -euo pipefail
shopt -s nullglob
PATH=$PATH:/usr/sbin:/sbin

# clients MODULES_DIR: all that need cbs.ko, even through another. Each follows those it needs.
clients() {
	[ ! -f "$1/modules.dep" ] ||
		awk '/: .*\/cbs\.ko/ && $1 !~ /\/cbs_ttm\.ko/ { sub(/:$/, "", $1); print NF, $1 }' \
			"$1/modules.dep" | sort -n | cut -d' ' -f2
}

# is_stale MODULE SYMVERS: whether it was built with other headers, or other symbol versions.
is_stale() {
	local imported

	imported=$(modinfo -F import_ns "$1" | sed -n '/^CBS_/p' | sort -u)
	if [[ -n $imported || ,$(modinfo -F depends "$1"), == *,cbs,* ]]; then
		[ "$imported" = "$(awk '$5 { print $5; exit }' "$2")" ] || return 0
	fi
	{ modprobe --dump-modversions "$1" 2>/dev/null || true; } |
		awk 'NR == FNR { crc[$2] = $1; next } $2 in crc && crc[$2] != $1 { stale = 1 }
			END { exit !stale }' "$2" -
}

stale() {
	local file

	for file in $(clients "$1"); do
		! is_stale "$1/$file" "$1/cbs/Module.symvers" || echo "$1/$file"
	done
}

# rebuild_for RELEASE: a client that fails to build must not fail the upgrade of cbs.
rebuild_for() {
	local file kept source done=' ' target

	# If one must be rebuilt so must all, for they may share structs among themselves.
	[ -n "$(stale "/lib/modules/$1")" ] || return 0
	for file in $(clients "/lib/modules/$1"); do
		file=${file##*/}
		# DKMS keeps NAME/VERSION/RELEASE/ARCH/module/, and links to the one that it installed.
		for kept in /var/lib/dkms/*/kernel-"$1"-*/module/"${file%.ko*}".ko*; do
			IFS=/ read -ra source < <(realpath --relative-to=/var/lib/dkms "$kept")
			[[ ${source[2]} = "$1" && $done != *" ${source[0]} "* ]] || continue
			done+="${source[0]} "
			target=("${source[0]}/${source[1]}" -k "$1" -a "${source[3]}")
			echo "Rebuilding ${target[0]} for $1, because it uses cbs"
			{ dkms unbuild "${target[@]}" && dkms install "${target[@]}"; } ||
				echo "warning: that failed. Mend it, and run: dkms install ${target[*]}" >&2
		done
	done
	stale "/lib/modules/$1" | sed 's/.*/warning: & was built for another cbs: rebuild it/' >&2
}

case ${1:-} in
stale) stale "${2:?}" ;;
rebuild)
	for home in /lib/modules/*/cbs; do
		rebuild_for "$(basename "${home%/cbs}")"
	done
	;;
*) echo "see the top of $0 for its usage" >&2 && exit 1 ;;
esac
