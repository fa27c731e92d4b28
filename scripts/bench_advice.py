#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-only
"""bench_advice.py RAW: say, for each trace, what was measured and which pool to choose."""

import sys
import textwrap
from typing import Iterator

from bench_report import Workload, ns_text, read
from svg import size_text

# The simplest comes first.
POOLS = {
    "cbs": "a default pool",
    "cbs-best": "a pool with CBS_POOL_BEST_FIT",
    "cbs-dense": "a pool with CBS_POOL_DENSE",
    "cbs-percpu": "a pool with CBS_POOL_PERCPU",
}
# The allocators behind each source of recordings.
INCUMBENTS = {"gen_pool": "gen_pool", "drm_mm": "drm_mm", "iommu": "iova"}
# Their metadata depends on the size of the pool, which a trace does not give.
BITMAPS = ("gen_pool", "cbs-dense")
# Smaller differences are not worth a change, and times vary as much between runs.
MARGIN = 1.1
FEW_EVENTS = 1000


def compared(ours: float, theirs: float, less: str, more: str, same: str) -> str:
    if theirs > MARGIN * ours:
        return less.format(f"{theirs / max(ours, 0.1):,.1f}", f"{1 - ours / theirs:.0%}")
    if ours > MARGIN * theirs:
        return more.format(f"{ours / max(theirs, 0.1):,.1f}")
    return same


def difference(work: Workload, pool: str, peer: str) -> str:
    ours, theirs = work.results[pool], work.results[peer]
    time = compared(ours.ns, theirs.ns, "is {} times as fast", "takes {} times as long",
                    "is about as fast")
    space, metadata = (compared(a, b, "{1} less", "{} times the", "about the same") for a, b in
                       ((ours.space, theirs.space), (ours.metadata, theirs.metadata)))
    text = f"{time}, and needs {space} address space"
    return text if pool in BITMAPS or peer in BITMAPS else f"{text} and {metadata} metadata"


def advice(work: Workload) -> Iterator[str]:
    results = work.results
    ours = [name for name in POOLS if name in results]
    incumbent = INCUMBENTS.get(work.origin, "")
    peer = work.fastest((incumbent,)) or work.fastest()
    if not ours:
        yield "No pool of cbs was measured, so there is no advice."
        return

    def simplest(measure: str) -> str:
        least = min(getattr(results[name], measure) for name in ours)
        return next(name for name in ours if getattr(results[name], measure) <= MARGIN * least)

    fast, small = simplest("ns"), simplest("space")
    if not peer:
        yield f"Choose {POOLS[fast]}. No other allocator was measured to compare it with."
        return
    theirs = results[peer]
    role = ("the allocator that was recorded" if incumbent and peer.startswith(incumbent) else
            "the fastest of the others")
    faster = theirs.ns > MARGIN * results[fast].ns
    smaller = theirs.space > MARGIN * results[small].space
    choice = small if smaller and not faster else fast
    verdict = (f"Choose {POOLS[fast]}." if faster else
               f"cbs is no faster here. Only to save address space, choose {POOLS[small]}."
               if smaller else
               "cbs does not help here: it saves neither time nor address space. "
               f"The fastest choice would be {POOLS[fast]}.")
    yield f"{verdict} Against {peer}, {role}, it {difference(work, choice, peer)}."
    if results[choice].space > MARGIN * results[small].space:
        yield f"If address space is short, {POOLS[small]} {difference(work, small, peer)}."


def show(work: Workload) -> None:
    # A drm_mm may count pages, or anything else.
    def space(size: int) -> str:
        return f"{size:,} units" if work.origin == "drm_mm" else size_text(size)

    print(f"\n{work.name}: {work.events:,} events, on one CPU"
          f"{', top-down' * (work.kind == 'top-down')}, with a grain of {work.grain:,}")
    print(f"  {'':12}{'time per event':>15}{'address space':>20}{'metadata':>12}")
    for name, result in sorted(work.results.items(), key=lambda item: item[1].ns):
        print(f"  {name:12}{ns_text(result.ns):>12} ns{space(result.space):>20}"
              f"{size_text(result.metadata):>12}{' *' * (name in BITMAPS)}")
    for name, why in work.dropped.items():
        print(f"  {name:12}{why.replace('-', ' '):>15}")
    if any(name in work.results for name in BITMAPS):
        print("  * It grows with the size of the pool, which here is far larger than needed.")
    lines = list(advice(work))
    if work.lost:
        lines.append(f"The recording lost {work.lost:,} or more events, so this may mislead.")
    if work.events < FEW_EVENTS:
        lines.append("So short a trace says little: record for longer.")
    for line in lines:
        print(textwrap.fill(line, 80))


if __name__ == "__main__":
    for each in read(sys.argv[1])[0]:
        if each.kind != "generated":
            show(each)
