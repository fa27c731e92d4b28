#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-only
"""Turn ftrace's text of the cbs tracepoints into a trace for make replay and make bench."""

import argparse
import re
import sys
from bisect import bisect_right
from collections import Counter
from typing import NamedTuple, Optional

from tracefile import TraceError, read_lines

EVENT = re.compile(r"(?:^|\s)cbs_(alloc|free|grow):\s+(.*)")
FIELDS = re.compile(r"pool=([\w.:@+~-]+) id=(\d{1,20}) addr=0x([0-9a-f]{1,16}) "
                    r"size=([1-9]\d{0,19})(?: align=(\d{1,20}))?\s*", re.ASCII)
LOST = re.compile(r"CPU:\d+ \[(?:LOST (?:(\d{1,20}) )?EVENTS|(?:(\d{1,20}) )?EVENTS DROPPED)\]")
BUFFER = re.compile(r"# entries-in-buffer/entries-written: (\d{1,20})/(\d{1,20})")

CUT = "the last event left out, as its line does not end"
NOTES = {
    "alloc": "allocations",
    "unknown": "frees left out, as their allocations were not recorded",
    "implied": "frees added where a range was allocated again, as theirs were not recorded",
    "reshaped": "partial frees and growths, each written as a free and new allocations",
    "unfreed": "frees added at the end, for what was still allocated",
}


class Allocation(NamedTuple):
    base: int
    limit: int
    ident: int
    align: int


class Pool:
    def __init__(self, label: str, ident: str) -> None:
        self.label, self.ident = label, ident
        self.live: list[Allocation] = []
        self.lines: list[str] = []
        self.counts: Counter[str] = Counter()

    def allocate(self, base: int, limit: int, align: int) -> None:
        allocation = Allocation(base, limit, len(self.lines), align)
        self.live.insert(bisect_right(self.live, allocation), allocation)
        self.lines.append(f"a {allocation.ident} {limit - base} {align}")

    def holds(self, base: int, limit: int) -> bool:
        return any(allocation[:2] == (base, limit) for allocation in self.live)

    def release(self, base: int, limit: int) -> list[Allocation]:
        """Free every allocation that overlaps the range, and return them."""
        first = end = bisect_right(self.live, (limit,))
        while first and self.live[first - 1].limit > base:
            first -= 1
        released = self.live[first:end]
        del self.live[first:end]
        self.lines += [f"f {allocation.ident}" for allocation in released]
        return released

    def event(self, kind: str, base: int, limit: int, align: int) -> None:
        released = self.release(base, limit)
        if kind == "alloc":
            self.counts.update(alloc=1, implied=len(released))
            self.allocate(base, limit, align)
        elif kind == "grow":
            self.counts.update(reshaped=1)
            self.allocate(base, limit, released[0].align if released else 0)
        elif not released:
            self.counts.update(unknown=1)
        elif released[0].base < base or limit < released[-1].limit:
            self.counts.update(reshaped=1)
            if released[0].base < base:
                self.allocate(released[0].base, base, released[0].align)
            if limit < released[-1].limit:
                self.allocate(limit, released[-1].limit, 0)


def read(path: str) -> tuple[list[Pool], list[str]]:
    """The pools in a recording, and notes on what is missing from it."""
    pools: dict[tuple[str, str], Pool] = {}
    lost = 0
    notes = []
    lines = list(read_lines(path))
    for number, line in lines:
        if match := LOST.match(line):
            lost += int(match[1] or match[2] or 1)
        elif match := BUFFER.match(line):
            lost += int(match[2]) - int(match[1])
        elif not line.startswith("#") and (match := EVENT.search(line)):
            fields = FIELDS.fullmatch(match[2])
            # A file that was cut at a byte count may end anywhere in a line.
            unended = number == len(lines)
            if not fields or (match[1] == "alloc") != bool(fields[5]):
                if not unended:
                    raise TraceError(f"{path}: line {number}: a cbs_{match[1]} event that is "
                                     "cut short or changed")
                notes.append(CUT)
                break
            key, base = (fields[1], fields[2]), int(fields[3], 16)
            limit = base + int(fields[4])
            if key not in pools:
                pools[key] = Pool(*key)
            if unended and match[1] != "alloc" and not pools[key].holds(base, limit):
                notes.append(CUT)
                break
            pools[key].event(match[1], base, limit, int(fields[5] or 0))
    if lost:
        notes.append(f"{lost} or more events of any kind were lost: raise buffer_size_kb")
    return list(pools.values()), notes


def choose(pools: list[Pool], wanted: Optional[str]) -> Pool:
    if not pools:
        raise TraceError("no cbs events: enable them with 'echo 1 > events/cbs/enable'")
    chosen = ([pool for pool in pools if wanted == pool.ident] or
              [pool for pool in pools if wanted in (None, pool.label)])
    if len(chosen) != 1:
        raise TraceError("choose one pool with --pool, by its name or its id:" + "".join(
            f"\n  {pool.label} (id {pool.ident}): {pool.counts['alloc']} allocations"
            for pool in pools))
    if not chosen[0].lines:
        raise TraceError(f"the recording holds no allocation from {chosen[0].label}")
    return chosen[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pool", help="its name or id, if the recording has several")
    parser.add_argument("recording", help="a copy of tracefs's trace or trace_pipe")
    args = parser.parse_args()
    try:
        pools, missing = read(args.recording)
        pool = choose(pools, args.pool)
    except TraceError as error:
        sys.exit(f"error: {error}")

    pool.counts.update(unfreed=len(pool.release(0, 1 << 65)))
    notes = [f"pool {pool.label} (id {pool.ident})"]
    notes += [f"{pool.counts[key]} {text}" for key, text in NOTES.items() if pool.counts[key]]
    if len(pools) > 1:
        notes.append(f"{len(pools) - 1} other pools left out")
    notes += missing
    print(*notes, sep="\n", file=sys.stderr)
    print(*(f"# {note}" for note in notes), *pool.lines, sep="\n")


if __name__ == "__main__":
    main()
