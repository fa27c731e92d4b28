#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# htmldocs.sh [DIR]: build the manual in DIR, or in build/html, with the kernel's
# kernel-doc. A warning fails it.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

need perl python3-sphinx:sphinx-build
# kernel.sh would install a compiler's tools, which "make install" must not do.
source=${KERNEL_SRC:-$("$top/scripts/kernel.sh" source-6.12)}
source=$(realpath -m -- "$source")
[ -f "$source/Kconfig" ] || die "KERNEL_SRC=$source is no kernel source tree"
out=${1:-$top/build/html}
# The mark tells packaging/user-files.sh that the manual is whole, and how old it is.
rm -f "$out/.complete"
# The extension looks for sources under $srctree.
KERNEL_SRC=$source srctree=$top PYTHONDONTWRITEBYTECODE=1 \
	sphinx-build -q -W --keep-going -E -b html "$top/Documentation" "$out"
touch "$out/.complete"
[ $# != 0 ] || say "The manual is $out/index.html"
