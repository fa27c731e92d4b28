#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-only
"""Read an allocation trace or a recording, and pack it for the modules in bench/."""

import argparse
import math
import re
import shlex
import struct
from array import array
from itertools import chain
from typing import Iterable, Iterator, Optional, cast

import command
import outputs
import workload
from command import MAX_NUMBER, Refusal
from inputs import Input
from kinds import Kind, identify, resembles_event
from svg import size_text
from workload import MAX_EVENTS

MAX_BYTES = 256 << 20
MAX_LINE = 4096
MAX_BENCH = 1 << 40
BENCH_GRAIN = 4096
MAX_NOTES = 100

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


def entries(source: Input, notes: list[str]) -> Iterator[Entry]:
    """The lines of a trace. Text above the first event is a title, and comments there are notes."""
    source.keep_to(MAX_BYTES)
    begun = False
    title = first = 0
    for line, text in source:
        if not begun:
            begun = resembles_event(text)
            if not begun:
                if text.partition("#")[0].strip():
                    title, first = title + 1, first or line
                elif len(notes) < MAX_NOTES:
                    notes.append(text.strip("# \t"))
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


def read(source: Input, complete: bool = False, pool: Optional[str] = None,
         notes: Optional[list[str]] = None) -> Iterator[Event]:
    """By the first event, "notes" has what converting the recording said."""
    notes = [] if notes is None else notes
    if identify(source, Kind.TRACE, Kind.RECORDING) is Kind.TRACE:
        if pool is not None:
            raise source.refuse("this is a trace, so there is no pool to choose")
        return with_slots(source, entries(source, notes), complete)
    command.say(f"{source.name} is a recording: converting it")
    how = f"POOL= or with 'cbs-tool convert --pool POOL -o TRACE {shlex.quote(source.path)}'"
    steps = workload.read(source, pool, how, placed=False)
    notes += steps.notes
    lines = ((line, [ident] if free else [ident, size, align])
             for free, _, size, align, ident, line in steps)
    return with_slots(source, lines, complete)


def read_packed(path: str) -> Iterator[Event]:
    with open(path, "rb") as file:
        while data := file.read(4096 * PACKED.size):
            if len(data) % PACKED.size:
                raise Refusal(f"{path} does not hold packed events")
            yield from cast(Iterator[Event], PACKED.iter_unpack(data))


def noted(notes: list[str], pattern: str, default: str) -> str:
    return next((match[1] for note in notes if (match := re.fullmatch(pattern, note))), default)


def pack(args: argparse.Namespace) -> None:
    """Each alignment becomes the least that is a multiple of the grain too."""
    given = args.grain is not None and command.grain(args.grain)
    outputs.check(args.output, [args.trace])
    source = Input(args.trace)
    notes: list[str] = []
    events = read(source, args.bench, args.pool, notes)
    first = next(events)
    grain = given or (command.grain(noted(notes, r"grain: (\d{1,20})", str(BENCH_GRAIN)))
                      if args.bench else 1)
    with outputs.create(args.output) as file:
        for count, (size, align, slot, free, line) in enumerate(chain([first], events), 1):
            align = math.lcm(align, grain)
            if align > MAX_NUMBER:
                raise source.refuse("ALIGN is too large for this grain", line)
            if args.bench:
                # The benchmark has only one grain, so the trace is scaled to it.
                size, align = (-(-each // grain) * BENCH_GRAIN for each in (size, align))
                if max(size, align) > MAX_BENCH or align & (align - 1):
                    raise source.refuse("the other allocators need a SIZE and an ALIGN up to "
                                        f"{size_text(MAX_BENCH // BENCH_GRAIN * grain)} at this "
                                        "grain, and an ALIGN that is a power of two", line)
            file.write(PACKED.pack(size, align, slot, free, line))
    if args.output != "-":
        facts = [count, noted(notes, r"(\d{1,20}) or more events .*", "0"),
                 noted(notes, r"recorded from: ([a-z_]+)", "")]
        print(grain, *facts * args.bench)


def define(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--grain", help="a power of two, as 4096 or 4K (default: 1; with --bench, "
                        "what the trace's comments say, or 4K)")
    parser.add_argument("--pool", help="its name or id, if a recording has several")
    parser.add_argument("--bench", action="store_true",
                        help="keep to the benchmark's grain and limits, and end with nothing "
                        "allocated; also print the events, the lost events and the source")
    parser.add_argument("trace")
    parser.add_argument("output")
    parser.set_defaults(main=pack)


if __name__ == "__main__":
    command.script(__doc__, define)
