#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
#
# embed.sh DIR: make or update a driver's own copy of cbs, for embed.mk.
# The copy's file cbs.sha256 says which files are ours to replace.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

[[ $# = 1 && -n $1 ]] || die "say where the copy goes: make embed DIR=path/to/driver/vendor/cbs"
copy=$(realpath -m -- "$1")
check_path "$copy" "$unfit_for_module" 'choose another directory'
[[ $copy/ != "$top"/* ]] || die "$copy is inside cbs itself: give the whole path of the driver's directory"
make_tmp
cd "$top"

copy_module "$tmp"
copy_files "$tmp" COPYING embed.mk include/linux/*.h
rm "$tmp"/{Kbuild,ttm/Kbuild,module/main.c}
sums=$(cd "$tmp" && find . -type f -printf '%P\0' | LC_ALL=C sort -z | xargs -0 sha256sum)

old=()
if [ -f "$copy/cbs.sha256" ]; then
	# A checkout on Windows may have changed the ends of its lines.
	mapfile -t old < <(tr -d '\r' <"$copy/cbs.sha256")
elif [ -e "$copy" ] && [ -n "$(ls -A "$copy")" ]; then
	die "$copy is neither an empty directory nor a copy that this command has made"
fi

# A file may go if it is as the last update left it, or as this one would.
for line in "${old[@]}"; do
	[[ $line =~ ^[0-9a-f]{64}\ \ ([a-zA-Z0-9_]+/)*[a-zA-Z0-9_][a-zA-Z0-9_.]*$ ]] ||
		die "$copy/cbs.sha256 is damaged. Nothing was changed"
done
known=$(printf '%s\n' "$sums" "${old[@]}")
mapfile -t files < <(cut -c67- <<<"$known" | sort -u)
for file in "${files[@]}"; do
	[ ! -e "$copy/$file" ] ||
		grep -qxF "$(tr -d '\r' <"$copy/$file" | sha256sum | cut -c-64)  $file" <<<"$known" ||
		die "$copy/$file has been edited. Nothing was changed: move the file away, and try again"
done

mkdir -p "$copy"
cd "$copy"
rm -f -- "${files[@]}"
cp -r "$tmp"/* .
echo "$sums" >cbs.sha256
say "cbs $(cbs_version) is in $copy. The top of its embed.mk shows the driver's Kbuild."
