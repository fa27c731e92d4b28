#!/bin/bash
# SPDX-License-Identifier: GPL-2.0-only
# Build the manual in build/html, with the kernel's kernel-doc. A warning fails it.

# shellcheck source=scripts/lib.sh
. "$(dirname "$0")/lib.sh"

need perl python3-sphinx:sphinx-build
source=$("$top/scripts/kernel.sh" source-6.12)
# The extension looks for sources under $srctree.
KERNEL_SRC=$source srctree=$top PYTHONDONTWRITEBYTECODE=1 \
	sphinx-build -q -W --keep-going -E -b html "$top/Documentation" "$top/build/html"
say "The manual is $top/build/html/index.html"
