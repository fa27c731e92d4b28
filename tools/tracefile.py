#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-only
"""Read an allocation trace or a recording, and pack it for the modules in bench/."""

import argparse
import math
import shlex
import struct
from array import array
from typing import Iterable, Iterator, cast

import command
import outputs
import workload
from command import MAX_NUMBER, Refusal
from inputs import Input
from kinds import Kind, identify, resembles_event
from workload import MAX_EVENTS

MAX_BYTES = 256 << 20
MAX_LINE = 4096
MAX_BENCH = 1 << 40

FIELDS = {"a": ("ID", "SIZE", "ALIGN"), "f": ("ID",)}

# Size, alignment, slot, whether it is a free, and line. An allocation and its free
# share a slot that no other live allocation has.
Event = tuple[int, int, int, bool, int]
# struct cbs_event in bench/workload.h
PACKED = struct.Struct("<QQIII4x")
# A line's number and the numbers on it: three for an allocation, and one for a free.
Entry = tuple[int, list[int]]


def split(line: str) -> list[int]:
    text = line.partition("#")[0].strip()
    if len(text) > MAX_LINE:
        raise Refusal(f"longer than {MAX_LINE} characters")
    if not text:
        return []
    kind, *words = text.split()
    names = FIELDS.get(kind.lower())
    if names is None:
        raise Refusal(f"begins with {kind[:40]!a}, not 'a', 'f' or '#'")
    if len(words) != len(names):
        raise Refusal(f"expected '{kind} {' '.join(names)}', found {len(words) + 1} fields")
    return [command.number(word, name) for word, name in zip(words, names)]


def entries(source: Input) -> Iterator[Entry]:
    """The lines of a trace. Text above the first event is a title."""
    source.keep_to(MAX_BYTES)
    begun = False
    title = first = 0
    for line, text in source:
        if not begun:
            begun = resembles_event(text)
            if not begun:
                if text.partition("#")[0].strip():
                    title, first = title + 1, first or line
                continue
            if title:
                command.say(f"{source.name}: {command.counted(title, 'line')} above the first "
                            f"event left out as a title, from line {first}")
        try:
            if numbers := split(text):
                yield line, numbers
        except Refusal as error:
            raise source.refuse(error, line) from None
    if not begun:
        raise source.refuse("no events")


def with_slots(source: Input, lines: Iterable[Entry], complete: bool) -> Iterator[Event]:
    """With "complete", add a free for each allocation that has none."""
    live: dict[int, int] = {}
    unused = array("I")
    # By slot. Tuples would take twice the memory.
    sizes, aligns, since = array("Q"), array("Q"), array("Q")

    for count, (line, (ident, *request)) in enumerate(lines, 1):
        if count > MAX_EVENTS:
            raise source.refuse(f"more than the limit of {MAX_EVENTS} events", line)
        if not request:
            if ident not in live:
                raise source.refuse(f"ID {ident} is not allocated", line)
            slot = live.pop(ident)
            unused.append(slot)
        elif ident in live:
            raise source.refuse(f"ID {ident} is still allocated, since line {since[live[ident]]}",
                                line)
        elif not request[0]:
            raise source.refuse("SIZE is 0", line)
        else:
            if not unused:
                unused.append(len(live))
                for column in (sizes, aligns, since):
                    column.append(0)
            slot = live[ident] = unused.pop()
            sizes[slot], aligns[slot] = request
            since[slot] = line
        yield sizes[slot], aligns[slot], slot, not request, line
    if complete:
        for slot in sorted(live.values()):
            yield sizes[slot], aligns[slot], slot, True, since[slot]


def read(source: Input, complete: bool = False) -> Iterator[Event]:
    if identify(source, Kind.TRACE, Kind.RECORDING) is Kind.TRACE:
        return with_slots(source, entries(source), complete)
    command.say(f"{source.name} is a recording: converting it")
    how = f"'cbs-tool convert --pool POOL -o TRACE {shlex.quote(source.path)}'"
    lines = ((line, [ident] if free else [ident, size, align])
             for free, _, size, align, ident, line in workload.read(source, None, how))
    return with_slots(source, lines, complete)


def read_packed(path: str) -> Iterator[Event]:
    with open(path, "rb") as file:
        while data := file.read(4096 * PACKED.size):
            if len(data) % PACKED.size:
                raise Refusal(f"{path} does not hold packed events")
            yield from cast(Iterator[Event], PACKED.iter_unpack(data))


def pack(args: argparse.Namespace) -> None:
    """Each alignment becomes the least that is a multiple of the grain too."""
    grain = command.grain(args.grain)
    outputs.check(args.output, [args.trace])
    source = Input(args.trace)
    with outputs.create(args.output) as file:
        for size, align, slot, free, line in read(source, args.bench):
            align = math.lcm(align, grain)
            if align > MAX_NUMBER:
                raise source.refuse("ALIGN is too large for this grain", line)
            if args.bench and (max(size, align) > MAX_BENCH or align & (align - 1)):
                raise source.refuse("the other allocators need a SIZE and an ALIGN up to "
                                    f"{MAX_BENCH >> 40} TiB, and an ALIGN that is a power of two",
                                    line)
            file.write(PACKED.pack(size, align, slot, free, line))
    if args.output != "-":
        print(grain)


def define(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--grain", default="1", help="a power of two, as 4096 or 4K (default: 1)")
    parser.add_argument("--bench", action="store_true",
                        help="keep to the benchmark's limits, and end with nothing allocated")
    parser.add_argument("trace")
    parser.add_argument("output")
    parser.set_defaults(main=pack)


if __name__ == "__main__":
    command.script(__doc__, define)
