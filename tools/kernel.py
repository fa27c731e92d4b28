# SPDX-License-Identifier: GPL-2.0-only
"""Find the running kernel's pools."""

import os
import re
from typing import Optional

from command import Refusal


def mount_of(kind: str) -> Optional[str]:
    """Where a kind of file system is mounted."""
    with open("/proc/self/mounts", encoding="utf-8", errors="surrogateescape") as mounts:
        places = [re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), words[1])
                  for words in map(str.split, mounts) if words[2:3] == [kind]]
    places.sort(key=lambda place: (not place.startswith("/sys/"), len(place)))
    return places[0] if places else None


def need_module() -> None:
    if not os.path.isdir("/sys/module/cbs"):
        raise Refusal("cbs is not loaded: load the driver, or run 'modprobe cbs'")


def pools_directory() -> str:
    need_module()
    debugfs = mount_of("debugfs")
    if not debugfs:
        raise Refusal("debugfs is not mounted: run 'mount -t debugfs none /sys/kernel/debug'")
    if not os.access(os.path.join(debugfs, "cbs", "pools"), os.R_OK):
        raise Refusal("only root can read the pools in debugfs: use sudo" if os.geteuid() else
                      f"cannot read {debugfs}/cbs/pools")
    return os.path.join(debugfs, "cbs")


def pools() -> dict[str, dict[str, int]]:
    """The row of each pool in the 'pools' file."""
    with open(os.path.join(pools_directory(), "pools"), encoding="ascii") as file:
        heading, *rows = map(str.split, file)
    return {row[0]: {key: int(word) for key, word in zip(heading[1:], row[1:]) if word.isdigit()}
            for row in rows}


def label_of(name: str) -> str:
    """What cbs calls a pool that its driver gave this name, as make_safe() does it."""
    name, suffix = re.split(r"(?=~[0-9]+\Z)|\Z", name, maxsplit=1)
    return re.sub(rb"^[^A-Za-z0-9]|[^A-Za-z0-9.:@+-]", b"_", os.fsencode(name)[:200]
                  ).decode() + suffix


def locate(path: str) -> str:
    """A path that does not exist may be the name of a live pool."""
    if path == "-" or "/" in path or os.path.lexists(path) or not os.path.isdir("/sys/module/cbs"):
        return path
    try:
        home, names = pools_directory(), pools()
    except Refusal as refusal:
        raise Refusal(f"{path}: No such file or directory. If it is a pool: {refusal}") from None
    label = label_of(path)
    if label not in names:
        raise Refusal(f"{path}: no such file or pool. The pools are: {', '.join(names) or 'none'}")
    if not os.path.isdir(os.path.join(home, label)):
        raise Refusal(f"{label} has no files in debugfs, as its driver gave it no name. "
                      "'cbs-tool explain' alone gives its totals")
    return os.path.join(home, label)
