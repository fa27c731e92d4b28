# SPDX-License-Identifier: GPL-2.0-only
"""The picture of allocations over time. Time runs to the right, and addresses go up."""

import math
import re
import struct
import tempfile
from typing import Iterator, NamedTuple

from axis import Axis, Coverage, Section
from command import power_of_two
from pictures import BAND, FREE, LINE, LISTED, TICKS, TOP, USED, WIDTH, Chart, notes_on
from svg import shorten, size_text, text_width

HEIGHT = 320
# A section has room for the labels of both its ends.
MIN_HEIGHT = 24
# For allocations that are freed soon, later and latest.
AGES = ((0.01, LISTED, "under 1% of the trace"), (0.1, "#58b09c", "under 10%"),
        (math.inf, USED, "longer"))


class Grid:
    """The half pixels that have one colour. Its size does not grow with the trace."""

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self.cells = bytearray(width * height)

    def fill(self, x: int, y: int, right: int, bottom: int) -> None:
        """At least a whole pixel, as less is too faint to see."""
        x, y = min(x, self.width - 2), min(y, bottom - 2)
        width, height = max(right - x, 2), bottom - y
        corner = y * self.width + x
        # By rows or by columns, whichever are fewer.
        if height <= width:
            for start in range(corner, corner + height * self.width, self.width):
                self.cells[start:start + width] = b"\1" * width
        else:
            for start in range(corner, corner + width):
                self.cells[start:start + height * self.width:self.width] = b"\1" * height

    def boxes(self, left: int) -> Iterator[tuple[float, float, float, float]]:
        """A run of cells that the next rows repeat is one box."""
        tops: dict[tuple[int, int], int] = {}
        for y in range(self.height + 1):
            row = self.cells[y * self.width:(y + 1) * self.width]
            runs = {run.span(): tops.pop(run.span(), y) for run in re.finditer(b"\1+", row)}
            for (x, right), top in tops.items():
                yield left + x / 2, TOP + top / 2, (right - x) / 2, (y - top) / 2
            tops = runs


class Strip(NamedTuple):
    """Where a section is drawn, in pixels below TOP."""

    section: Section
    top: int
    height: int

    def y(self, address: int) -> float:
        return self.top + self.height * (1 - self.section.offset(address) / self.section.size)

    def labels(self) -> Iterator[int]:
        """Both ends, and the round addresses between them that there is room for."""
        section = self.section
        step = power_of_two(2 * MIN_HEIGHT * section.size // self.height)
        yield section.low
        last = self.y(section.low)
        for base, limit in section.pieces:
            for address in (base, *range(base - base % step + step, limit, step)):
                if self.top + MIN_HEIGHT <= self.y(address) <= last - MIN_HEIGHT:
                    yield address
                    last = self.y(address)
        yield section.high


def stack(axis: Axis) -> list[Strip]:
    strips, top = [], 0
    for section in reversed(axis.sections):
        height = max(round(HEIGHT * section.size / axis.size), MIN_HEIGHT)
        strips.append(Strip(section, top, height))
        top += height + BAND
    return strips[::-1]


def draw_addresses(chart: Chart, axis: Axis, strips: list[Strip]) -> None:
    for strip in strips:
        chart.box(chart.left, TOP + strip.top, WIDTH, strip.height, FREE)
        for address in strip.labels():
            y = TOP + round(strip.y(address))
            chart.label(y, address)
            chart.box(chart.left - 4, y - 0.5, 4, 1, LINE)
        for y, cause in {round(strip.y(tick.base)): tick.cause
                         for tick in strip.section.ticks}.items():
            chart.box(chart.left + WIDTH + 1, TOP + y, 6, 1, TICKS[cause])
    for band, below in zip(axis.bands, strips):
        chart.band(TOP + below.top - BAND, band)


class Timeline:
    """Each allocation is a box.

    The axis is known only after the last one, so until then they wait in a file.
    """

    BOX = struct.Struct("<QQII")

    def __init__(self) -> None:
        self.file = tempfile.SpooledTemporaryFile(1 << 20)
        self.coverage = Coverage()

    def add(self, base: int, size: int, start: int, end: int) -> None:
        self.coverage.add(base, base + size)
        self.file.write(self.BOX.pack(base, size - 1, start, end))

    def __iter__(self) -> Iterator[tuple[int, ...]]:
        self.file.seek(0)
        while data := self.file.read(4096 * self.BOX.size):
            yield from self.BOX.iter_unpack(data)

    def draw(self, name: str, events: int, warning: str = "") -> Chart:
        axis = self.coverage.axis()
        strips = stack(axis)
        height = strips[0].top + strips[0].height
        grids = [Grid(2 * WIDTH, 2 * height) for _ in AGES]
        for base, last, start, end in self:
            strip, age = strips[axis.find(base)], (end - start) / events
            # A box that is too thin grows upwards, and must not leave its strip.
            bottom = max(round(2 * strip.y(base)), 2 * strip.top + 2)
            grids[(age >= AGES[0][0]) + (age >= AGES[1][0])].fill(
                round(2 * WIDTH * start / events), round(2 * strip.y(base + last + 1)),
                round(2 * WIDTH * end / events), bottom)

        notes = notes_on(axis)
        if any(section.size * HEIGHT < (MIN_HEIGHT - 1) * axis.size for section in axis.sections):
            notes.append(("", "The thinnest parts are enlarged, and not to scale with the others."))
        extent = self.coverage.high - self.coverage.low
        title = f": {events:,} events in {size_text(extent)} of address space"
        chart = Chart(axis, TOP + height + 56, notes)
        chart.heading(shorten(name, WIDTH - text_width(title)) + title, warning)
        draw_addresses(chart, axis, strips)
        for grid, (_, colour, _) in reversed(list(zip(grids, AGES))):
            chart.boxes(grid.boxes(chart.left), colour)
        for event in sorted({events * quarter // 4 for quarter in range(5)}):
            chart.text(chart.left + WIDTH * event / events, TOP + height + 18, f"event {event:,}",
                       {0: "start", events: "end"}.get(event, "middle"))
        chart.text(chart.left, TOP + height + 42, "Allocations that live for:")
        chart.legend(chart.left + 160, TOP + height + 42, [key[1:] for key in AGES])
        return chart
