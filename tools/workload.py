# SPDX-License-Identifier: GPL-2.0-only
"""Make one pool's events in a recording into whole allocations, each with its free.

Only the live allocations are kept in memory. The result goes to a temporary file,
because nothing may be printed until the whole recording is known to be good.
"""

import math
import struct
import tempfile
from array import array
from bisect import bisect_left, bisect_right
from collections import Counter
from typing import Iterator, Optional, cast

import labels
from command import Refusal, say
from inputs import Input
from recording import Event, Recording

MAX_EVENTS = 10_000_000
MAX_POOLS = 100_000
MAX_LISTED = 50

NOTES = {
    "alloc": "allocations",
    "unknown": "frees left out, as their allocations were not recorded",
    "implied": "frees added where a range was allocated again, as theirs were not recorded",
    "reshaped": "partial frees and growths, each written as a free and new allocations",
    "unfreed": "frees added at the end, for what was still allocated",
}

# Whether it is a free, base, size, alignment, ID, and the line of the recording. An
# allocation's ID is the number of steps before it.
Step = tuple[bool, int, int, int, int, int]
STEP = struct.Struct("<?QQQIQ")
# Base, size, alignment, ID.
Allocation = tuple[int, int, int, int]


class Live:
    """Allocations by address, in 32 bytes each.

    They are kept in short sorted runs, so that a change moves one run and not them all.
    A run has an array of the bases, to search, and one of the three other numbers of each.
    """

    RUN = 128

    def __init__(self) -> None:
        self.runs = [(array("Q"), array("Q"))]
        # No base in a run is below its floor, and none reaches the next floor.
        self.floors = array("Q", [0])

    def add(self, base: int, size: int, align: int, ident: int) -> None:
        index = bisect_right(self.floors, base) - 1
        bases, rest = self.runs[index]
        place = bisect_left(bases, base)
        bases.insert(place, base)
        rest[3 * place:3 * place] = array("Q", (size, align, ident))
        if len(bases) == 2 * self.RUN:
            self.runs[index:index + 1] = [(bases[:self.RUN], rest[:3 * self.RUN]),
                                          (bases[self.RUN:], rest[3 * self.RUN:])]
            self.floors.insert(index + 1, bases[self.RUN])

    def find(self, base: int, limit: int, remove: bool) -> Optional[Allocation]:
        """The highest allocation that overlaps the range."""
        index = bisect_left(self.floors, limit) - 1
        bases, rest = self.runs[index]
        place = bisect_left(bases, limit) - 1
        # Only the first run can be empty.
        if place < 0 and index:
            index -= 1
            bases, rest = self.runs[index]
            place = len(bases) - 1
        if place < 0 or bases[place] + rest[3 * place] <= base:
            return None
        found = bases[place], rest[3 * place], rest[3 * place + 1], rest[3 * place + 2]
        if remove:
            del bases[place], rest[3 * place:3 * place + 3]
            if not bases and index:
                del self.runs[index], self.floors[index]
        return found

    def __iter__(self) -> Iterator[Allocation]:
        for bases, rest in self.runs:
            yield from zip(bases, rest[::3], rest[1::3], rest[2::3])


class Workload:
    def __init__(self, label: str, ident: int) -> None:
        self.label, self.ident = label, ident
        self.live = Live()
        self.file = tempfile.SpooledTemporaryFile(1 << 20)
        self.counts: Counter[str] = Counter()
        self.notes: list[str] = []
        self.steps = self.line = self.lost = 0

    def write(self, free: bool, allocation: Allocation) -> None:
        self.file.write(STEP.pack(free, *allocation, self.line))
        self.steps += 1

    def allocate(self, base: int, limit: int, align: int) -> None:
        allocation = (base, limit - base, align, self.steps)
        self.live.add(*allocation)
        self.write(False, allocation)

    def release(self, base: int, limit: int) -> list[Allocation]:
        """Free every allocation that overlaps the range, and return them."""
        released = []
        while found := self.live.find(base, limit, remove=True):
            released.append(found)
            if found[0] <= base:
                break
        released.reverse()
        for allocation in released:
            self.write(True, allocation)
        return released

    def holds(self, event: Event) -> bool:
        found = self.live.find(event.base, event.base + event.size, remove=False)
        return found is not None and found[:2] == (event.base, event.size)

    def apply(self, event: Event) -> None:
        kind, _, _, base, size, align, self.line = event
        limit = base + size
        released = self.release(base, limit)
        if kind == "alloc":
            self.counts["alloc"] += 1
            self.counts["implied"] += len(released)
            self.allocate(base, limit, align)
        elif kind == "grow":
            self.counts["reshaped"] += 1
            self.allocate(base, limit, released[0][2] if released else 0)
        elif not released:
            self.counts["unknown"] += 1
        else:
            low, high = released[0][0], released[-1][0] + released[-1][1]
            self.counts["reshaped"] += low < base or limit < high
            if low < base:
                self.allocate(low, base, released[0][2])
            if limit < high:
                self.allocate(limit, high, 0)

    def finish(self) -> None:
        for allocation in self.live:
            self.counts["unfreed"] += 1
            self.write(True, allocation)
        self.live = Live()

    def __iter__(self) -> Iterator[Step]:
        self.file.seek(0)
        while data := self.file.read(4096 * STEP.size):
            yield from cast(Iterator[Step], STEP.iter_unpack(data))


def rank(wanted: Optional[str], label: str, ident: int) -> Optional[int]:
    """As labels.rank(), but an id fits best."""
    return -1 if wanted is None or wanted == str(ident) else labels.rank(wanted, label)


def choice(pools: dict[tuple[str, int], int], wanted: Optional[str], how: str) -> Refusal:
    lines = [f"  {label} (id {ident}): {count} allocations"
             for (label, ident), count in pools.items()]
    if len(lines) > MAX_LISTED:
        lines[MAX_LISTED:] = [f"  and {len(lines) - MAX_LISTED} more"]
    missing = wanted is not None and all(rank(wanted, *key) is None for key in pools)
    return Refusal("\n".join([f"{f'no pool is called {wanted!a}: ' if missing else ''}"
                              f"choose one pool with {how}, by its name or its id:", *lines]))


def read(source: Input, wanted: Optional[str], how: str = "--pool") -> Workload:
    """The pool whose id or else whose name is wanted, or the only one. Prints the notes."""
    recording = Recording(source)
    # How many allocations each pool has.
    pools: dict[tuple[str, int], int] = {}
    best = math.inf
    followed: dict[tuple[str, int], Workload] = {}

    for event in recording:
        key = event[1:3]
        if key not in pools:
            if len(pools) == MAX_POOLS:
                raise source.refuse(f"more than the limit of {MAX_POOLS:,} pools", event.line)
            pools[key] = 0
            if (fit := rank(wanted, *key)) is not None and fit <= best:
                # If two fit equally well, the result can only be the list of pools.
                followed = {key: Workload(*key)} if fit < best else {}
                best = fit
        pools[key] += event.kind == "alloc"
        if workload := followed.get(key):
            # The last number of a last line that does not end may lack digits.
            if event.line == source.last and event.kind != "alloc" and not workload.holds(event):
                recording.cut = True
                continue
            workload.apply(event)
            if workload.steps > MAX_EVENTS:
                raise source.refuse(f"more than the limit of {MAX_EVENTS} events", event.line)

    if not pools:
        raise source.refuse("no cbs events, but for one that is cut short")
    if not followed:
        raise choice(pools, wanted, how)
    workload, = followed.values()
    workload.finish()
    if not workload.steps:
        raise Refusal("\n".join([f"the recording holds no allocation from {workload.label}",
                                 *recording.notes()]))
    if workload.steps > MAX_EVENTS:
        raise source.refuse(f"more than the limit of {MAX_EVENTS} events, with the frees of "
                            "what is still allocated at the end")
    notes = workload.notes
    notes.append(f"pool {workload.label} (id {workload.ident})")
    notes += [f"{workload.counts[key]} {text}" for key, text in NOTES.items()
              if workload.counts[key]]
    if len(pools) > 1:
        notes.append(f"{len(pools) - 1} other pools left out")
    notes += recording.notes()
    workload.lost = recording.losses.count()
    say("\n".join(notes))
    return workload
