# SPDX-License-Identifier: GPL-2.0-only
"""An axis of addresses, with its large unused stretches folded away.

A *hole* is a stretch with no allocation, and a *fold* is a hole that the axis leaves out.
What lies between two folds is a *piece*. The largest folds get a labelled *band* each, and the
bands divide the pieces into *sections*. The other folds get only a tick.
"""

from bisect import bisect_right
from enum import Enum
from heapq import nlargest
from itertools import accumulate
from typing import Iterable, Iterator, NamedTuple

# Only so many holes are considered for folding, which bounds the memory.
MAX_HOLES = 1000
MAX_BANDS = 16
# Folds make a picture harder to read, so they must enlarge the rest at least this much.
MIN_GAIN = 5


class Cause(Enum):
    """Why a hole has no allocation. A recording cannot tell, so its holes are only unused."""

    GAP = "between spans"
    FREE = "free"
    LISTED = "free, on the emergency list"
    UNUSED = "unused"


class Hole(NamedTuple):
    base: int
    limit: int
    cause: Cause

    @property
    def size(self) -> int:
        return self.limit - self.base


def between(ranges: Iterable[tuple[int, int]], cause: Cause) -> Iterator[Hole]:
    """The holes between sorted ranges, which may overlap."""
    reached = None
    for base, limit in ranges:
        if reached is not None and reached < base:
            yield Hole(reached, base, cause)
        reached = max(reached or 0, limit)


def around(low: int, high: int, holes: Iterable[Hole]) -> list[tuple[int, int]]:
    """What is left from low to high without the holes."""
    ranges = []
    for base, limit, _ in sorted(holes):
        ranges.append((low, base))
        low = limit
    return [(base, limit) for base, limit in [*ranges, (low, high)] if base < limit]


def largest(holes: Iterable[Hole], count: int = MAX_HOLES) -> list[Hole]:
    return nlargest(count, holes, key=lambda hole: hole.size)


def worth_folding(holes: Iterable[Hole], total: int) -> list[Hole]:
    """As many holes as can be folded, if each must be larger than all that is left."""
    candidates, left, count = largest(holes), total, 0
    for number, hole in enumerate(candidates, 1):
        left -= hole.size
        if left < hole.size and left * MIN_GAIN <= total:
            count = number
    return candidates[:count]


class Section:
    """Pieces laid end to end. An offset is a distance along them."""

    def __init__(self, low: int, high: int, ticks: list[Hole]) -> None:
        self.low, self.high, self.ticks = low, high, ticks
        self.pieces = around(low, high, ticks)
        self.bases = [base for base, _ in self.pieces]
        *self.offsets, self.size = accumulate((limit - base for base, limit in self.pieces),
                                              initial=0)

    def offset(self, address: int) -> int:
        """An address in a fold is where the pieces on either side meet."""
        index = bisect_right(self.bases, address) - 1
        if index < 0:
            return 0
        base, limit = self.pieces[index]
        return self.offsets[index] + min(address, limit) - base

    def address(self, offset: int) -> int:
        index = bisect_right(self.offsets, offset) - 1
        return self.bases[index] + offset - self.offsets[index] if self.pieces else self.low


class Axis:
    """Band i lies between sections i and i + 1. A section may be empty."""

    def __init__(self, low: int, high: int, folds: list[Hole]) -> None:
        # Of folds that are equal, either all get a band or none does.
        ranked = largest(folds, MAX_BANDS + 1)
        too_small = ranked[-1].size if len(ranked) > MAX_BANDS else 0
        self.bands = sorted(fold for fold in folds if fold.size > too_small)
        self.ticks = sorted(fold for fold in folds if fold.size <= too_small)
        self.lows = [low, *(band.limit for band in self.bands)]
        highs = [*(band.base for band in self.bands), high]
        self.sections = [
            Section(base, limit, [tick for tick in self.ticks if base <= tick.base < limit])
            for base, limit in zip(self.lows, highs)]
        self.size = sum(section.size for section in self.sections)

    def find(self, address: int) -> int:
        """The index of the section that has the address, or is below the band that has it."""
        return bisect_right(self.lows, address) - 1


class Coverage:
    """The addresses that were ever allocated. To bound the memory, small holes count as used."""

    def __init__(self) -> None:
        self.low, self.high = 1 << 64, 0
        self.ranges: list[tuple[int, int]] = []

    def add(self, base: int, limit: int) -> None:
        self.ranges.append((base, limit))
        if len(self.ranges) > 4 * MAX_HOLES:
            self.merge()

    def merge(self) -> list[Hole]:
        self.ranges.sort()
        self.low, self.high = self.ranges[0][0], max(limit for _, limit in self.ranges)
        holes = largest(between(self.ranges, Cause.UNUSED))
        self.ranges = around(self.low, self.high, holes)
        return holes

    def axis(self) -> Axis:
        holes = self.merge()
        return Axis(self.low, self.high, worth_folding(holes, self.high - self.low))
