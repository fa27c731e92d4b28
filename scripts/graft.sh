#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# graft.sh TREE: put cbs into a kernel source tree as lib/cbs, or update it there.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

[ $# = 1 ] || die "usage: graft.sh TREE"
[ -f "$1/lib/Kconfig" ] || die "$1 is no kernel source tree"
tree=$(realpath -- "$1")
cd "$top"

# An earlier release kept all its sources at the top.
rm -f "$tree"/lib/cbs/cbs_*.[ch]
copy_module "$tree/lib/cbs"
copy_files "$tree/lib/cbs" Kconfig .kunitconfig cbs_kunit.c {samples,tests}/{Kbuild,*.[ch]}
copy_files "$tree" include/linux/*.h

# append FILE LINE
append() {
	grep -qxF "$2" "$1" || sed -i "\$a $2" "$1"
}

append "$tree/lib/Kconfig" 'source "lib/cbs/Kconfig"'
append "$tree/lib/Makefile" "obj-\$(CONFIG_CBS) += cbs/"
say "cbs is in $tree/lib/cbs. Drivers that use it select CBS."
