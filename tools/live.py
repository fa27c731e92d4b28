# SPDX-License-Identifier: GPL-2.0-only
"""Keep the allocations that are live, in little memory."""

from array import array
from bisect import bisect_left, bisect_right
from typing import Iterator, Optional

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

    def take(self, base: int, limit: int) -> list[Allocation]:
        """Remove every allocation that overlaps the range, and return them, lowest first."""
        taken = []
        while found := self.find(base, limit, remove=True):
            taken.append(found)
            if found[0] <= base:
                break
        return taken[::-1]

    def __iter__(self) -> Iterator[Allocation]:
        for bases, rest in self.runs:
            yield from zip(bases, rest[::3], rest[1::3], rest[2::3])
