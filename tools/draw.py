#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-only
"""Draw a pool at one moment, or a recording over time, as an SVG picture."""

import argparse
import os
import re
from array import array
from typing import Iterable, Iterator

import command
import dump
import kernel
import outputs
import tracefile
import workload
from command import Refusal, counted, say
from inputs import Input
from kinds import Kind, identify
from moment import moment
from svg import Picture
from timeline import Timeline


def draw_dump(sources: list[Input], args: argparse.Namespace) -> Picture:
    if args.pool:
        raise Refusal("--pool is for a recording. Of several dumps, --dump chooses one")
    pool = dump.read(sources, args.dump)
    if fault := pool.fault():
        raise Refusal(fault)
    if (gap := pool.gap()) and not args.force:
        raise Refusal(f"{gap}. --force draws the lines that are there")
    warning = ""
    if doubt := gap or pool.doubt():
        say(f"warning: {doubt}")
        warning = ("Lines of the dump are missing: some free space may be shown as allocated."
                   if gap else "The pool changed while it was printed: this is not one moment.")
    return moment(pool, warning)


def draw_recording(source: Input, args: argparse.Namespace) -> Picture:
    if args.dump:
        raise Refusal("--dump is for dumps. Of the pools in a recording, --pool chooses one")
    steps = workload.read(source, args.pool)
    events = steps.steps - steps.counts["unfreed"]
    timeline = Timeline()
    for time, (free, base, size, _, start, _) in enumerate(steps):
        if free:
            # What was never freed lasts to the right edge.
            timeline.add(base, size, start, min(time, events))
    warnings = [f"{steps.lost:,} or more events were lost."] * bool(steps.lost)
    if unknown := steps.counts["unknown"]:
        warnings.append(f"Not shown: {counted(unknown, 'allocation')} of which only the free "
                        "was recorded.")
    if unplaced := steps.counts["unplaced"]:
        warnings.append(f"Not shown: {counted(unplaced, 'allocation')} of unknown address.")
    return timeline.draw(steps.label, events, " ".join(warnings))


def addresses(source: Input) -> Iterator[int]:
    for number, line in source:
        if re.fullmatch(r"\s*(0[xX])?[0-9a-fA-F]{1,16}\s*", line):
            yield int(line, 16)
        elif line.strip():
            raise source.refuse("not a hexadecimal address", number)


def draw_replay(name: str, events: Iterable[tracefile.Event], placed: Input, grain: int) -> Picture:
    mismatch = Refusal(f"{placed.name} does not have one address for each allocation")
    unplaced = addresses(placed)
    timeline = Timeline()
    # By slot. A size of 0 marks one that is not in use.
    bases, sizes, starts = array("Q"), array("Q"), array("Q")

    def close(slot: int, end: int) -> None:
        timeline.add(bases[slot], -(-sizes[slot] // grain * grain), starts[slot], end)
        sizes[slot] = 0

    time = 0
    for size, _, slot, free, _ in events:
        if slot == len(bases):
            for column in (bases, sizes, starts):
                column.append(0)
        if free:
            close(slot, time)
        elif (base := next(unplaced, None)) is None:
            raise mismatch
        else:
            bases[slot], sizes[slot], starts[slot] = base, size, time
        time += 1
    if next(unplaced, None) is not None or not time:
        raise mismatch
    for slot, size in enumerate(sizes):
        if size:
            close(slot, time)
    return timeline.draw(os.path.basename(name), time)


def check_name(path: str) -> None:
    suffix = outputs.suffix(path.removesuffix(".gz"))
    if suffix not in ("", ".svg", ".svgz") or path.endswith(".svgz.gz"):
        raise Refusal(f"{path}: the picture is SVG, so its name must end in .svg or .svgz. "
                      "rsvg-convert can make a PNG or a PDF from that")


def draw(args: argparse.Namespace) -> None:
    grain = command.grain(args.grain)
    paths = (args.files if args.addresses or args.check else
             dump.files_of([kernel.locate(path) for path in args.files]))
    outputs.check(args.output, filter(None, [*paths, args.addresses, args.packed]))
    check_name(args.output)
    if args.check:
        return
    sources = [Input(path) for path in paths]
    first = sources[0]
    if args.addresses:
        events = tracefile.read_packed(args.packed) if args.packed else tracefile.read(first)
        picture = draw_replay(first.name, events, Input(args.addresses), grain)
    elif len(sources) == 1 and identify(first, Kind.DUMP, Kind.RECORDING) is Kind.RECORDING:
        picture = draw_recording(first, args)
    else:
        picture = draw_dump(sources, args)
    picture.save(args.output)


def define(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="FILE",
                        help="the picture to write: NAME.svg, NAME.svgz, or '-'")
    parser.add_argument("--pool", help="its name or id, if a recording has several")
    dump.define(parser)
    parser.add_argument("--force", action="store_true",
                        help="draw a dump even if lines are missing from it")
    # For make replay: where each allocation of a trace went, the pool's grain, the trace as
    # tracefile.py packed it, and a check of the output's name before the guest is started.
    parser.add_argument("--addresses", help=argparse.SUPPRESS)
    parser.add_argument("--grain", default="1", help=argparse.SUPPRESS)
    parser.add_argument("--packed", help=argparse.SUPPRESS)
    parser.add_argument("--check", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("files", nargs="+", metavar="INPUT",
                        help="a live pool's name, its debugfs directory or copies of its files, "
                        "what cbs_pool_describe() printed, or a recording")
    parser.set_defaults(main=draw)


if __name__ == "__main__":
    command.script(__doc__, define)
