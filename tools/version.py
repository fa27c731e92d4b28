# SPDX-License-Identifier: GPL-2.0-only
"""The version of cbs, from its header. Installed, that lies beside this file."""

import re
from pathlib import Path


def version() -> str:
    header = Path(__file__).resolve().with_name("cbs_version.h")
    if not header.exists():
        header = header.parent.parent / "include" / "linux" / header.name
    return ".".join(re.findall(r"^#define CBS_VERSION_\w+\s+(\d+)", header.read_text(), re.M))
