# SPDX-License-Identifier: GPL-2.0-only
"""Find the running kernel's pools: those of cbs.ko, and of each driver's own copy of cbs."""

import os
import re
from pathlib import Path
from typing import Optional

import labels
from command import Refusal

NOT_LOADED = "cbs is not loaded: load the driver, or run 'modprobe cbs'"


def mount_of(kind: str) -> Optional[str]:
    """Where a kind of file system is mounted."""
    with open("/proc/self/mounts", encoding="utf-8", errors="surrogateescape") as mounts:
        places = [re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), words[1])
                  for words in map(str.split, mounts) if words[2:3] == [kind]]
    places.sort(key=lambda place: (not place.startswith("/sys/"), len(place)))
    return places[0] if places else None


def copies(parent: Path, sign: str) -> list[Path]:
    """The directories of cbs.ko and of its copies, which all have an entry of this name."""
    return [home for home in (parent / "cbs", *sorted(parent.glob("cbs_*")))
            if (home / sign).exists()]


def debugfs() -> Path:
    place = mount_of("debugfs")
    if not place:
        raise Refusal("debugfs is not mounted: run 'mount -t debugfs none /sys/kernel/debug'")
    if not os.access(place, os.R_OK | os.X_OK):
        raise Refusal("only root can read the pools in debugfs: use sudo" if os.geteuid() else
                      f"cannot read {place}")
    return Path(place)


def directory_of(label: str) -> str:
    """A pool has it only if its driver gave it a name."""
    return str(debugfs() / (f"cbs_{label}" if "/" in label else f"cbs/{label}"))


def pools() -> dict[str, dict[str, int]]:
    """The row of each pool in the 'pools' files."""
    homes = copies(debugfs(), "pools")
    if not homes:
        raise Refusal(NOT_LOADED)
    found = {}
    for home in homes:
        heading, *rows = map(str.split, (home / "pools").read_text("ascii").splitlines())
        for label, *words in rows:
            found[label] = {key: int(word) for key, word in zip(heading[1:], words)
                            if word.isdigit()}
    return found


def locate(path: str) -> str:
    """A path that does not exist may be the name of a live pool."""
    if (path == "-" or os.path.lexists(path) or path.count("/") > 1 or
            path.startswith(("/", "./", "../"))):
        return path
    try:
        names = pools()
    except Refusal as refusal:
        if str(refusal) == NOT_LOADED:
            return path
        raise Refusal(f"{path}: No such file or directory. If it is a pool: {refusal}") from None
    label = labels.find(path, names)
    if not label:
        raise Refusal(f"{path}: no such file or pool. The pools are: {', '.join(names) or 'none'}")
    if not os.path.isdir(directory_of(label)):
        raise Refusal(f"{label} has no files in debugfs, as its driver gave it no name. "
                      "'cbs-tool explain' alone gives its totals")
    return directory_of(label)
