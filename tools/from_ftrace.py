#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-only
"""Turn a recording into a trace, for make replay and make bench."""

import argparse

import command
import outputs
import workload
from inputs import Input
from kinds import Kind, identify


def convert(args: argparse.Namespace) -> None:
    outputs.check(args.output, [args.recording])
    source = Input(args.recording)
    identify(source, Kind.RECORDING)
    steps = workload.read(source, args.pool, placed=False)
    with outputs.create(args.output) as file:
        file.writelines(f"# {note}\n".encode() for note in steps.notes)
        file.writelines(b"f %d\n" % ident if free else b"a %d %d %d\n" % (ident, size, align)
                        for free, _, size, align, ident, _ in steps)


def define(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", default="-", metavar="FILE",
                        help="the trace to write (default: standard output)")
    parser.add_argument("--pool", help="its name or id, if the recording has several")
    parser.add_argument("recording", help="text from 'cbs-tool record', ftrace, "
                        "'trace-cmd report', 'perf script' or 'perf trace'")
    parser.set_defaults(main=convert)


if __name__ == "__main__":
    command.script(__doc__, define)
