# SPDX-License-Identifier: GPL-2.0-only
"""The picture of a pool at one moment. Addresses run in rows, like text."""

from itertools import groupby
from typing import Iterator

from axis import Axis, Cause, Hole, Section, between, worth_folding
from command import counted, power_of_two
from dump import Dump
from pictures import BAND, FREE, LISTED, TICKS, TOP, USED, WIDTH, Chart, notes_on
from svg import size_text

MAX_ROWS, HEIGHT = 24, 16
# The space below a row, without ticks and with them.
SPACE, TICK_SPACE = 3, 9
# The width that is given to a range which would be easy to miss.
SPECK = 3


class Bar:
    """A section as one line of pixels, to be cut into rows.

    Lengths are in addresses times WIDTH, so a pixel is as long as a row has addresses. Floats
    would lose a small allocation in a large pool.
    """

    def __init__(self, section: Section, row: int) -> None:
        self.section, self.row = section, row
        whole, part = divmod(section.size * WIDTH, row)
        self.lengths = [row] * whole + [part] * bool(part)
        # Ticks need a row, even if they have nothing between them.
        self.rows = range(0, len(self.lengths) or bool(section.ticks), WIDTH)
        self.shares = {USED: self.lengths.copy(), FREE: [0] * len(self.lengths),
                       LISTED: [0] * len(self.lengths)}

    def paint(self, base: int, limit: int, colour: str) -> None:
        start, end = self.section.offset(base) * WIDTH, self.section.offset(limit) * WIDTH
        while start < end:
            pixel = start // self.row
            length = min(end, (pixel + 1) * self.row) - start
            self.shares[colour][pixel] += length
            self.shares[USED][pixel] -= length
            start += length

    def column(self, pixel: int) -> dict[str, int]:
        """The height of each colour is its share of the pixel, but none is rounded away."""
        heights = {colour: max(round(HEIGHT * shares[pixel] / self.lengths[pixel]), 1)
                   for colour, shares in self.shares.items() if shares[pixel]}
        heights[max(heights, key=heights.__getitem__)] += HEIGHT - sum(heights.values())
        return heights

    def specks(self, colour: str) -> Iterator[int]:
        """Ranges thinner than a pixel, with few others near. A crowd shows as it is."""
        shares = self.shares[colour]
        for pixel, share in enumerate(shares):
            if (share and sum(shares[max(pixel - 1, 0):pixel + 2]) < self.row and
                    sum(map(bool, shares[max(pixel - 12, 0):pixel + 13])) <= 4):
                yield pixel

    def draw(self, chart: Chart, top: int, pitch: int) -> None:
        def box(pixel: int, width: int, below: int, height: int) -> tuple[int, int, int, int]:
            row, x = divmod(pixel, WIDTH)
            return chart.left + min(x, WIDTH - width), top + row * pitch + below, width, height

        used, listed = [], []
        for row, pixel in enumerate(self.rows):
            pixels = range(pixel, min(pixel + WIDTH, len(self.lengths)))
            chart.label(top + row * pitch + HEIGHT // 2, self.section.address(row * self.row))
            chart.box(*box(pixel, len(pixels), 0, HEIGHT), FREE)
            for heights, run in groupby(map(self.column, pixels)):
                width = len(list(run))
                if USED in heights:
                    used.append(box(pixel, width, HEIGHT - heights[USED], heights[USED]))
                if LISTED in heights:
                    listed.append(box(pixel, width, 0, heights[LISTED]))
                pixel += width
        chart.boxes(used, USED)
        chart.boxes(listed, LISTED)
        for colour in (FREE, LISTED, USED):
            chart.boxes((box(pixel, SPECK, 0, HEIGHT) for pixel in self.specks(colour)), colour)
        # A fold often touches a gap, so the tick of a gap is thinner, and on top.
        for cause, width in ((Cause.FREE, 3), (Cause.LISTED, 3), (Cause.GAP, 1)):
            places = {max(self.section.offset(tick.base) * WIDTH - 1, 0) // self.row
                      for tick in self.section.ticks if tick.cause is cause}
            chart.boxes((box(pixel, width, HEIGHT + 1, 4) for pixel in sorted(places)),
                        TICKS[cause])


def free_ranges(dump: Dump) -> Iterator[Hole]:
    for base, limit, listed in dump.free:
        yield Hole(base, limit, Cause.LISTED if listed else Cause.FREE)


def axis_of(dump: Dump) -> Axis:
    spans = [(span.base, span.limit) for span in dump.spans]
    folds = list(between(spans, Cause.GAP))
    # In an empty pool there is nothing to make room for.
    if dump.free.size < dump.spans.size:
        folds += worth_folding(free_ranges(dump), dump.spans.size)
    return Axis(spans[0][0], spans[-1][1], folds)


def moment(dump: Dump, warning: str) -> Chart:
    axis = axis_of(dump)
    # A power of two keeps the labels round.
    row = power_of_two(max(-(-axis.size // MAX_ROWS), dump.stats.get("grain", 1)))
    bars = [Bar(section, row) for section in axis.sections]
    for base, limit, listed in dump.free:
        bars[axis.find(base)].paint(base, limit, LISTED if listed else FREE)

    pitch = HEIGHT + (TICK_SPACE if axis.ticks else SPACE)
    bottom = TOP + pitch * sum(len(bar.rows) for bar in bars) + BAND * len(axis.bands)
    chart = Chart(axis, bottom + 34, notes_on(axis))
    chart.heading(f"{size_text(dump.spans.size)}, of which {size_text(dump.free.size)} is free in "
                  f"{counted(len(dump.free), 'range')}; "
                  f"the largest is {size_text(dump.free.largest)}", warning)
    top = TOP
    for number, bar in enumerate(bars):
        if number:
            chart.band(top - 2, axis.bands[number - 1])
            top += BAND
        bar.draw(chart, top, pitch)
        top += pitch * len(bar.rows)
    # In a large space, the heading's figures are too round to show this.
    used = f"allocated ({size_text(max(dump.total() - dump.free.size, 0))})"
    chart.legend(chart.left, bottom + 20,
                 [(USED, used), (FREE, "free"), (LISTED, Cause.LISTED.value)])
    chart.text(chart.left + WIDTH, bottom + 20, f"A full row is {size_text(row)}", "end")
    return chart
