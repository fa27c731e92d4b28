# SPDX-License-Identifier: GPL-2.0-only
"""Enable the events of one kind of allocator in a trace buffer."""

import os
import re
from pathlib import Path
from typing import Optional

import kernel
import labels
import probes
from command import Refusal, say
from tracing import GROUP, change_probes, put

# What ftrace prints once in each event.
MARKS = {"cbs": b": pool=", "gen_pool": b": (", "drm_mm": b": (", "iommu": b": IOMMU: "}


def filter_for(pool: str) -> str:
    """A pool that does not exist yet may come to be in any copy of cbs."""
    try:
        live: Optional[list[str]] = list(kernel.pools())
    except Refusal:
        live = None
    label = labels.find(pool, live or [])
    if live is not None and not label and not pool.isdigit():
        say(f"note: no pool is called {pool} yet. The pools are: {', '.join(live) or 'none'}")
    tests = [f'label {"~" if "*" in each else "=="} "{each}"'
             for each in ([label] if label else labels.patterns(pool))]
    if re.fullmatch(r"[0-9]{1,9}", pool):
        tests.append(f"id == {int(pool)}")
    return " || ".join(tests)


def enable_cbs(home: Path, pool: Optional[str]) -> None:
    systems = kernel.copies(home / "events", "cbs_alloc")
    if not systems:
        raise Refusal("the kernel shows no cbs tracepoints: it needs CONFIG_EVENT_TRACING, and "
                      "must not be locked down for confidentiality"
                      if os.path.isdir("/sys/module/cbs") else
                      f"{kernel.NOT_LOADED}. For a driver that does not use cbs, give --from")
    wanted = None if pool is None else filter_for(pool)
    for system in systems:
        if wanted:
            put(system / "filter", wanted)
        put(system / "enable", "1")


def enable_iommu(home: Path, pool: Optional[str]) -> None:
    if pool not in (None, "iommu"):
        raise Refusal("--pool cannot choose a domain, as the IOMMU's events name none")
    if not (home / "events/iommu/map").is_dir():
        raise Refusal("the kernel has no iommu:map tracepoint: it needs CONFIG_IOMMU_API")
    for event in ("map", "unmap"):
        put(home / "events/iommu" / event / "enable", "1")
    types = Path("/sys/kernel/iommu_groups").glob("*/type")
    groups = sum(path.read_text().strip() != "identity" for path in types)
    if not groups:
        say("note: the IOMMU translates for no device now. Is it off, or set to pass through?")
    elif groups > 1:
        say(f"note: {groups} IOMMU groups are translated, and the events do not say which is "
            "which. Keep the other devices idle")


def define(root: Path, lines: list[str]) -> None:
    """Define the first that the kernel accepts."""
    for line in lines:
        try:
            return change_probes(root, line)
        except OSError as error:
            cause = error.strerror
    place = line.split()[1]
    if place.startswith("drm_mm") and not os.path.exists("/sys/module/drm"):
        raise Refusal("drm is not loaded: run 'modprobe drm' first, which starts no driver")
    if place.startswith("gen_pool"):
        raise Refusal("this kernel allows no probes in gen_pool itself: name the driver with "
                      "--module, to probe its calls. A driver that is built in needs a kernel "
                      "with CONFIG_KPROBE_EVENTS_ON_NOTRACE")
    raise Refusal(f"the kernel refuses to probe {place}: {cause}. Its log may say why")


def enable_probes(root: Path, home: Path, source: str, modules: list[str], pool: Optional[str]
                  ) -> None:
    pointer = re.fullmatch(rf"(?:{source}/|0x)?([0-9a-f]{{16}})", pool or "")
    if pool is not None and not pointer:
        raise Refusal(f"a {source} has no name or id yet: give --pool its address, as in "
                      f"{source}/ffff888001234500, or record all and choose when you convert")
    if not os.uname().machine.endswith(("64", "64le", "s390x")):
        raise Refusal(f"a {source} can be recorded only on a 64-bit kernel")
    if not (root / "kprobe_events").exists():
        raise Refusal("the kernel has no kprobe events: it needs CONFIG_KPROBE_EVENTS")
    # A probe that names its module comes back if the module is loaded again.
    drm = "drm:" if source == "drm_mm" and os.path.exists("/sys/module/drm/initstate") else ""
    # kprobe_profile does not give the group, so the events' own names must differ too.
    group = f"{GROUP}{os.getpid()}"
    for lines in probes.definitions(source, modules, group, f"_{os.getpid()}", drm):
        define(root, lines)
    if pointer:
        # The kernel leaves the events that lack the field unfiltered.
        put(home / "events" / group / "filter", f"pool == 0x{pointer[1]}")
    put(home / "events" / group / "enable", "1")


def enable(root: Path, home: Path, source: str, modules: list[str], pool: Optional[str]) -> None:
    if source in probes.SOURCES:
        enable_probes(root, home, source, modules, pool)
    else:
        (enable_cbs if source == "cbs" else enable_iommu)(home, pool)


def missed(root: Path, source: str) -> list[str]:
    """The lines of kprobe_profile for those of our probes that missed a call."""
    if source not in probes.SOURCES:
        return []
    return re.findall(rf"\bcbs_\w+_{os.getpid()} +\d+ +[1-9]\d*",
                      (root / "kprobe_profile").read_text(errors="replace"))
