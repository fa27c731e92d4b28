# SPDX-License-Identifier: GPL-2.0-only
"""The two pictures of an address space: at one moment, and over time."""

import math
import re
import struct
import tempfile
from typing import Iterator

from dump import Dump
from svg import Picture, size_text

LEFT, TOP, WIDTH = 120, 44, 760
USED, FREE, LISTED = "#1f5fa8", "#e4e9ef", "#f0a030"
# For allocations that are freed soon, later and latest.
AGES = ((0.01, "#f0a030", "under 1% of the trace"), (0.1, "#58b09c", "under 10%"),
        (math.inf, USED, "longer"))


def moment(dump: Dump, warning: str) -> Picture:
    """The spans lie end to end, in rows. Each pixel has the colours of what it covers."""
    rows, height = 16, 16
    total = dump.spans.size
    scale = rows * WIDTH / total
    shares = {colour: [0.0] * (rows * WIDTH) for colour in (LISTED, FREE)}
    picture = Picture(LEFT + WIDTH + 20, TOP + rows * (height + 3) + 34)

    free = iter(dump.free)
    item, offset = next(free, None), 0
    for span in dump.spans:
        for row in range(rows):
            inside = row * total // rows - offset
            if 0 <= inside < span.limit - span.base:
                picture.text(LEFT - 6, TOP + row * (height + 3) + 12,
                             hex(span.base + inside), "end")
        while item and item.base < span.limit:
            start, end = ((offset + addr - span.base) * scale for addr in item[:2])
            share = shares[LISTED if item.listed else FREE]
            for pixel in range(int(start), min(math.ceil(end), rows * WIDTH)):
                share[pixel] += min(end, pixel + 1) - max(start, pixel)
            item = next(free, None)
        offset += span.limit - span.base

    for row in range(rows):
        y = TOP + row * (height + 3)
        picture.box(LEFT, y, WIDTH, height, USED)
        cells = [(round(height * shares[FREE][pixel]), round(height * shares[LISTED][pixel]))
                 for pixel in range(row * WIDTH, (row + 1) * WIDTH)]
        first = 0
        for x, cell in enumerate([*cells[1:], None], 1):
            if cell != cells[first]:
                plain, listed = cells[first]
                picture.box(LEFT + first, y, x - first, plain, FREE)
                picture.box(LEFT + first, y + plain, x - first, listed, LISTED)
                first = x
    picture.text(LEFT, 26, f"{size_text(total)}, of which {size_text(dump.free.size)} is free in "
                 f"{len(dump.free)} ranges; the largest is {size_text(dump.free.largest)}",
                 bold=True)
    if warning:
        picture.text(LEFT, 39, warning)
    picture.legend(LEFT, TOP + rows * (height + 3) + 20,
                   [(USED, "allocated"), (FREE, "free"), (LISTED, "free, on the emergency list")])
    return picture


class Grid:
    """The half pixels that have one colour. Its size does not grow with the trace."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.cells = bytearray(width * height)

    def fill(self, x: int, y: int, right: int, bottom: int) -> None:
        x, y = min(x, self.width - 1), min(y, self.height - 1)
        width, height = max(right - x, 1), max(bottom - y, 1)
        corner = y * self.width + x
        # By rows or by columns, whichever are fewer.
        if height <= width:
            for start in range(corner, corner + height * self.width, self.width):
                self.cells[start:start + width] = b"\1" * width
        else:
            for start in range(corner, corner + width):
                self.cells[start:start + height * self.width:self.width] = b"\1" * height

    def boxes(self) -> Iterator[tuple[float, float, float, float]]:
        """A run of cells that the next rows repeat is one box."""
        tops: dict[tuple[int, int], int] = {}
        for y in range(self.height + 1):
            row = self.cells[y * self.width:(y + 1) * self.width]
            runs = {run.span(): tops.pop(run.span(), y) for run in re.finditer(b"\1+", row)}
            for (x, right), top in tops.items():
                yield LEFT + x / 2, TOP + top / 2, (right - x) / 2, (y - top) / 2
            tops = runs


class Timeline:
    """Time runs to the right, and each allocation is a box.

    The scale is known only after the last one, so until then they wait in a file.
    """

    BOX = struct.Struct("<QQII")

    def __init__(self) -> None:
        self.file = tempfile.SpooledTemporaryFile(1 << 20)
        self.low, self.high = 1 << 64, 0

    def add(self, base: int, size: int, start: int, end: int) -> None:
        self.low, self.high = min(self.low, base), max(self.high, base + size)
        self.file.write(self.BOX.pack(base, size - 1, start, end))

    def draw(self, name: str, events: int, warning: str = "") -> Picture:
        height, high, extent = 320, self.high, self.high - self.low
        grids = [Grid(2 * WIDTH, 2 * height) for _ in AGES]
        self.file.seek(0)
        while data := self.file.read(4096 * self.BOX.size):
            for base, last, start, end in self.BOX.iter_unpack(data):
                age = (end - start) / events
                grids[(age >= AGES[0][0]) + (age >= AGES[1][0])].fill(
                    round(2 * WIDTH * start / events),
                    round(2 * height * (high - base - last - 1) / extent),
                    round(2 * WIDTH * end / events), round(2 * height * (high - base) / extent))

        picture = Picture(LEFT + WIDTH + 20, TOP + height + 56)
        picture.text(LEFT, 26, f"{name}: {events:,} events in {size_text(extent)} of address space",
                     bold=True)
        if warning:
            picture.text(LEFT, 39, warning)
        picture.box(LEFT, TOP, WIDTH, height, FREE)
        for grid, (_, colour, _) in reversed(list(zip(grids, AGES))):
            picture.boxes(grid.boxes(), colour)
        for quarter in range(5):
            picture.text(LEFT - 6, TOP + height - height * quarter / 4 + 4,
                         "+" + size_text(extent * quarter / 4), "end")
            picture.text(LEFT + WIDTH * quarter / 4, TOP + height + 16,
                         f"event {events * quarter // 4:,}",
                         {0: "start", 4: "end"}.get(quarter, "middle"))
        picture.text(LEFT, TOP + height + 42, "Allocations that live for:")
        picture.legend(LEFT + 160, TOP + height + 42, [key[1:] for key in AGES])
        return picture
