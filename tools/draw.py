#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-only
"""Draw a pool's dump, or a replay over time, as an SVG picture of the address space."""

import argparse
import math
import re
import sys
from pathlib import Path
from typing import NamedTuple

import tracefile
from svg import Picture, size_text
from tracefile import TraceError

RANGE = re.compile(r"(span )?0x([0-9a-f]{1,16})-0x([0-9a-f]{1,16}) \d+( listed)?")
LEFT, TOP, WIDTH = 120, 44, 760
USED, FREE, LISTED = "#1f5fa8", "#e4e9ef", "#f0a030"
# For allocations that are freed soon, later and latest.
AGES = ((0.01, "#f0a030", "under 1% of the trace"), (0.1, "#58b09c", "under 10%"),
        (math.inf, USED, "longer"))


class Range(NamedTuple):
    base: int
    limit: int
    colour: str


def legend(picture: Picture, x: float, y: float, keys: list[tuple[str, str]]) -> None:
    for colour, text in keys:
        picture.box(x, y - 10, 12, 12, colour)
        picture.text(x + 17, y, text)
        x += 40 + 6.5 * len(text)


def read_dump(paths: list[str]) -> tuple[list[Range], list[Range]]:
    spans: list[Range] = []
    free: list[Range] = []
    for path in paths:
        for number, line in tracefile.read_lines(path):
            if not line.lstrip().startswith(("0x", "span ")):
                continue
            match = RANGE.fullmatch(line.strip())
            if not match or int(match[2], 16) >= int(match[3], 16):
                raise TraceError(f"{path}: line {number}: not a range as cbs prints it")
            colour = USED if match[1] else LISTED if match[4] else FREE
            (spans if match[1] else free).append(
                Range(int(match[2], 16), int(match[3], 16), colour))
    if not spans:
        raise TraceError("no spans: give both the 'spans' and the 'ranges' file of a pool")
    return sorted(spans), sorted(free)


def draw_dump(paths: list[str]) -> Picture:
    """The spans lie end to end, in rows. Each pixel has the colours of what it covers."""
    spans, free = read_dump(paths)
    rows, height = 16, 16
    total = sum(span.limit - span.base for span in spans)
    scale = rows * WIDTH / total
    shares = {colour: [0.0] * (rows * WIDTH) for colour in (LISTED, FREE)}
    picture = Picture(LEFT + WIDTH + 20, TOP + rows * (height + 3) + 34)

    offset, index = 0, 0
    for span in spans:
        for row in range(rows):
            inside = row * total // rows - offset
            if 0 <= inside < span.limit - span.base:
                picture.text(LEFT - 6, TOP + row * (height + 3) + 12,
                             hex(span.base + inside), "end")
        while index < len(free) and span.base <= free[index].base < free[index].limit <= span.limit:
            start, end = ((offset + addr - span.base) * scale for addr in free[index][:2])
            for pixel in range(int(start), min(math.ceil(end), rows * WIDTH)):
                shares[free[index].colour][pixel] += min(end, pixel + 1) - max(start, pixel)
            index += 1
        offset += span.limit - span.base
    if index < len(free):
        raise TraceError(f"the free range at {free[index].base:#x} lies in no span")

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
    sizes = [item.limit - item.base for item in free]
    picture.text(LEFT, 26, f"{size_text(total)}, of which {size_text(sum(sizes))} is free in "
                 f"{len(sizes)} ranges; the largest is {size_text(max(sizes, default=0))}",
                 bold=True)
    legend(picture, LEFT, TOP + rows * (height + 3) + 20,
           [(USED, "allocated"), (FREE, "free"), (LISTED, "free, on the emergency list")])
    return picture


def draw_replay(trace: str, addresses: str, grain: int) -> Picture:
    """Time runs to the right, and each allocation is a box."""
    events = tracefile.read(trace)
    bases = [int(line, 16) for _, line in tracefile.read_lines(addresses) if line.strip()]
    if len(bases) != sum(not event.free for event in events):
        raise TraceError(f"{addresses} does not have one address for each allocation")
    boxes: list[list[int]] = []
    live: dict[int, list[int]] = {}
    for time, event in enumerate(events):
        if event.free:
            live[event.slot][3] = time
        else:
            base = bases[len(boxes)]
            live[event.slot] = [base, base - (-event.size // grain * grain), time, len(events)]
            boxes.append(live[event.slot])

    height = 320
    low, high = min(bases), max(box[1] for box in boxes)
    picture = Picture(LEFT + WIDTH + 20, TOP + height + 56)
    picture.text(LEFT, 26, f"{Path(trace).name}: {len(events):,} events in "
                 f"{size_text(high - low)} of address space", bold=True)
    picture.box(LEFT, TOP, WIDTH, height, FREE)
    # To half a pixel. Of the boxes that then coincide, one is enough.
    drawn: dict[str, set[tuple[float, float, float, float]]] = {key[1]: set() for key in AGES}
    for base, limit, start, end in boxes:
        colour = next(colour for age, colour, _ in AGES if (end - start) / len(events) < age)
        x, right = (LEFT + round(2 * WIDTH * time / len(events)) / 2 for time in (start, end))
        y, bottom = (TOP + round(2 * height * (high - addr) / (high - low)) / 2
                     for addr in (limit, base))
        drawn[colour].add((x, y, max(right - x, 0.5), max(bottom - y, 0.5)))
    for colour, places in reversed(drawn.items()):
        picture.boxes(sorted(places), colour)
    for quarter in range(5):
        picture.text(LEFT - 6, TOP + height - height * quarter / 4 + 4,
                     "+" + size_text((high - low) * quarter / 4), "end")
        picture.text(LEFT + WIDTH * quarter / 4, TOP + height + 16,
                     f"event {len(events) * quarter // 4:,}",
                     {0: "start", 4: "end"}.get(quarter, "middle"))
    picture.text(LEFT, TOP + height + 42, "Allocations that live for:")
    legend(picture, LEFT + 160, TOP + height + 42, [(colour, text) for _, colour, text in AGES])
    return picture


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", required=True, help="the SVG file to write")
    parser.add_argument("--addresses", help="for make replay: where each allocation went")
    parser.add_argument("--grain", type=int, default=1, help="for make replay")
    parser.add_argument("files", nargs="+", help="a pool's debugfs directory, its 'spans' and "
                        "'ranges' files, or what cbs_pool_describe() printed")
    args = parser.parse_args()
    paths = [str(file) for path in map(Path, args.files)
             for file in ([path / "spans", path / "ranges"] if path.is_dir() else [path])]
    try:
        picture = (draw_replay(paths[0], args.addresses, args.grain) if args.addresses else
                   draw_dump(paths))
        picture.save(args.output)
    except (TraceError, OSError, ValueError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
