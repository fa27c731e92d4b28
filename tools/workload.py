# SPDX-License-Identifier: GPL-2.0-only
"""Make one pool's events in a recording into whole allocations, each with its free.

Only the live allocations are kept in memory. The result goes to a temporary file,
because nothing may be printed until the whole recording is known to be good.
"""

import struct
import tempfile
from collections import Counter
from itertools import chain
from typing import Iterator, Optional, cast

import labels
from command import Refusal, say
from inputs import Input
from live import Allocation, Live
from recording import Event, Recording
from unported import MAX_POOLS

MAX_EVENTS = 10_000_000
MAX_LISTED = 50

NOTES = {
    "alloc": "allocations",
    "unknown": "frees left out, as their allocations were not recorded",
    "implied": "frees added where a range was allocated again, as theirs were not recorded",
    "reshaped": "partial frees and growths, each written as a free and new allocations",
    "unplaced": "allocations left out, as only their frees would have given their addresses",
    "unfreed": "frees added at the end, for what was still allocated",
}

# Whether it is a free, base, size, alignment, ID, and the line of the recording. An
# allocation's ID is the number of steps before it.
Step = tuple[bool, int, int, int, int, int]
STEP = struct.Struct("<?QQQIQ")
# A pool's label and id.
Key = tuple[str, int]


class Workload:
    def __init__(self, first: Event, placed: bool) -> None:
        self.label, self.ident, self.origin = first.label, first.ident, first.origin
        self.placed = placed
        self.live = Live()
        self.unplaced: list[Allocation] = []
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
        released = self.live.take(base, limit)
        for allocation in released:
            self.write(True, allocation)
        return released

    def holds(self, event: Event) -> bool:
        found = self.live.find(event.base, event.base + event.size, remove=False)
        return found is not None and found[:2] == (event.base, event.size)

    def add_unplaced(self, size: int, align: int) -> None:
        """An allocation that has no address, as it is never freed."""
        self.counts["unplaced" if self.placed else "alloc"] += 1
        if not self.placed:
            self.unplaced.append((0, size, align, self.steps))
            self.write(False, self.unplaced[-1])

    def apply(self, event: Event) -> None:
        kind, _, _, base, size, align, self.line, _ = event
        if kind == "unplaced":
            self.add_unplaced(size, align)
            return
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
        for allocation in chain(self.live, self.unplaced):
            self.counts["unfreed"] += 1
            self.write(True, allocation)
        self.live = Live()

    def __iter__(self) -> Iterator[Step]:
        self.file.seek(0)
        while data := self.file.read(4096 * STEP.size):
            yield from cast(Iterator[Step], STEP.iter_unpack(data))


def rank(wanted: Optional[str], pool: Event) -> Optional[tuple[bool, int]]:
    """As labels.rank(), but an id fits best. Any pool of cbs comes before the others."""
    fit = -1 if wanted is None or wanted == str(pool.ident) else labels.rank(wanted, pool.label)
    if fit is None and pool.origin and wanted in (pool.origin.source, pool.origin.function()):
        fit = 0
    return None if fit is None else (bool(pool.origin), fit)


def choice(pools: Counter[Key], recording: Recording, missing: Optional[str], how: str) -> Refusal:
    callers = {(pool.label, pool.ident): f", the first by {pool.caller}"
               for pool in recording.others.pools.values() if pool.caller}
    lines = [f"  {label} (id {ident}): {count} allocations{callers.get((label, ident), '')}"
             for (label, ident), count in pools.items()]
    if len(lines) > MAX_LISTED:
        lines[MAX_LISTED:] = [f"  and {len(lines) - MAX_LISTED} more"]
    return Refusal("\n".join([f"{'' if missing is None else f'no pool is called {missing!a}: '}"
                              f"choose one pool with {how}, by its name or its id:", *lines]))


def read(source: Input, wanted: Optional[str], how: str = "--pool", placed: bool = True
         ) -> Workload:
    """The pool whose id or else whose name is wanted, or the only one. Prints the notes.

    With "placed", an allocation is left out if its address is not known.
    """
    recording = Recording(source)
    # How many allocations each pool has.
    pools: Counter[Key] = Counter()
    best: Optional[tuple[bool, int]] = None
    followed: dict[Key, Workload] = {}

    for event in recording:
        key = event[1:3]
        if key not in pools:
            if len(pools) == MAX_POOLS:
                raise source.refuse(f"more than the limit of {MAX_POOLS:,} pools", event.line)
            if (fit := rank(wanted, event)) and fit <= (best or fit):
                # If two fit equally well, the result can only be the list of pools.
                followed = {} if fit == best else {key: Workload(event, placed)}
                best = fit
        pools[key] += event.kind in ("alloc", "unplaced")
        if workload := followed.get(key):
            # The last number of a last line that does not end may lack digits.
            if (event.line == source.last and event.kind != "alloc" and not event.origin and
                    not workload.holds(event)):
                recording.cut = True
                continue
            workload.apply(event)
            if workload.steps > MAX_EVENTS:
                raise source.refuse(f"more than the limit of {MAX_EVENTS} events", event.line)

    if recording.fault and (not best or best[0]):
        raise recording.fault
    if not pools:
        raise source.refuse("no allocation that succeeded, and no free" if recording.others.line
                            and not recording.cut else
                            "no cbs events, but for one that is cut short")
    if not followed:
        raise choice(pools, recording, None if best else wanted, how)
    workload, = followed.values()
    workload.finish()
    counts = [f"{workload.counts[key]} {text}" for key, text in NOTES.items()
              if workload.counts[key]]
    if not workload.steps:
        raise Refusal("\n".join([f"the recording holds no allocation from {workload.label}",
                                 *counts, *recording.notes()]))
    if workload.steps > MAX_EVENTS:
        raise source.refuse(f"more than the limit of {MAX_EVENTS} events, with the frees of "
                            "what is still allocated at the end")
    notes = workload.notes
    notes.append(f"pool {workload.label} (id {workload.ident})")
    notes += counts
    if workload.origin:
        notes += workload.origin.notes()
    if len(pools) > 1:
        notes.append(f"{len(pools) - 1} other pools left out")
    notes += recording.notes()
    workload.lost = recording.losses.count()
    say("\n".join(notes))
    return workload
