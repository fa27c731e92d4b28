# SPDX-License-Identifier: GPL-2.0-only
"""Record the allocations and frees of cbs or another allocator, until Ctrl-C."""

import argparse
import io
import math
import os
import re
import select
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Iterator

import command
import outputs
import probes
import sources
import tracing
from command import Refusal, counted, say
from recording import Losses


class Recorder:
    def __init__(self, home: Path, source: str, pipe: int, file: io.BufferedIOBase) -> None:
        self.home, self.source, self.pipe, self.file = home, source, pipe, file
        self.losses = Losses()
        self.events = 0
        self.rest = b""

    def write(self, data: bytes) -> None:
        self.file.write(data)
        whole, _, self.rest = (self.rest + data).rpartition(b"\n")
        self.events += whole.count(sources.MARKS[self.source])
        if b"LOST" in whole or b"# " in whole:
            for line in whole.decode(errors="replace").split("\n"):
                self.losses.read(line)

    def copy(self) -> bool:
        """Returns whether there was anything."""
        try:
            data = os.read(self.pipe, 1 << 16)
        except BlockingIOError:
            return False
        self.write(data)
        return bool(data)

    def finish(self, root: Path) -> None:
        tracing.put(self.home / "tracing_on", "0")
        missed = sources.missed(root, self.source)
        while self.copy():
            pass
        # Not every kind of loss leaves a mark among the events.
        for stats in sorted(self.home.glob("per_cpu/cpu*/stats")):
            for line in stats.read_text().splitlines():
                if re.fullmatch(r"(overrun|commit overrun|dropped events): [1-9]\d*", line):
                    self.write(f"# {stats.parent.name} {line}\n".encode())
        for line in missed:
            self.write(f"# kprobe_profile: {line}\n".encode())


@contextmanager
def running(words: list[str], output: str) -> Iterator["subprocess.Popen[bytes]"]:
    child = subprocess.Popen(words, stdout=sys.stderr if outputs.is_stream(output) else None)
    try:
        yield child
    finally:
        child.terminate()
        try:
            child.wait(5)
        except subprocess.TimeoutExpired:
            say(f"warning: {words[0]} (process {child.pid}) is still running")


def announce(args: argparse.Namespace, words: list[str]) -> None:
    until = f" until {words[0]} ends" if words else ""
    limit = f" for at most {args.seconds:g} s" if args.seconds < math.inf else ""
    say(f"Recording{until}{limit}. Ctrl-C stops it.")


def print_probes(source: str, modules: list[str]) -> None:
    if source not in probes.SOURCES:
        raise Refusal(f"--probes needs --from {' or --from '.join(probes.SOURCES)}: {source} "
                      "has tracepoints")
    for *newer, line in probes.definitions(source, modules, "unported"):
        for each in newer:
            print(f"# From Linux 6.9 on, this can replace the next line:\n# {each}")
        print(line)


def record(args: argparse.Namespace) -> None:
    if args.module and args.source != "gen_pool":
        raise Refusal("--module is only for --from gen_pool")
    if args.probes:
        print_probes(args.source, args.module)
        return
    buffer = command.size(args.buffer, "the buffer")
    if not 4096 <= buffer <= 1 << 30:
        raise Refusal(f"the buffer is {counted(buffer, 'byte')}, not from 4K to 1G")
    if not args.seconds > 0:
        raise Refusal(f"--seconds is {args.seconds:g}, not above 0")
    words = args.command[args.command[:1] == ["--"]:]
    outputs.check(args.output, words + args.module)
    if os.geteuid():
        raise Refusal("only root can set up tracing: use sudo")

    # From here on a signal only ends the loop, so it cannot interrupt the clearing up.
    signals: list[int] = []
    command.on_stop(lambda signum, frame: signals.append(signum))
    with ExitStack() as stack:
        root = stack.enter_context(tracing.tracefs())
        home = stack.enter_context(tracing.instance(root, buffer))
        pipe = os.open(home / "trace_pipe", os.O_RDONLY | os.O_NONBLOCK)
        stack.callback(os.close, pipe)
        sources.enable(root, home, args.source, args.module, args.pool)
        file = stack.enter_context(outputs.create(args.output))
        recorder = Recorder(home, args.source, pipe, file)
        tracing.put(home / "tracing_on", "1")
        announce(args, words)
        child = stack.enter_context(running(words, args.output)) if words else None
        end = time.monotonic() + args.seconds
        while not signals and time.monotonic() < end and not (child and child.poll() is not None):
            if not recorder.copy():
                select.select([pipe], [], [], 0.05)
        status = child.poll() if child and not signals else None
        recorder.finish(root)

    say(f"{counted(recorder.events, 'event')} recorded")
    if lost := recorder.losses.count():
        say(f"warning: {lost:,} or more events were lost: "
            f"{recorder.losses.remedy('--buffer')}")
    if status:
        raise Refusal(f"{words[0]} failed with status {status}. The recording is kept")


def define(parser: argparse.ArgumentParser) -> None:
    result = parser.add_mutually_exclusive_group(required=True)
    result.add_argument("-o", "--output", metavar="FILE",
                        help="the recording to write, or '-'; .gz, .bz2 or .xz compresses it")
    result.add_argument("--probes", action="store_true",
                        help="only print the kprobe events for --from, to use with another tracer")
    parser.add_argument("--from", dest="source", choices=list(sources.MARKS), default="cbs",
                        help="the allocator that the driver uses (default: cbs)")
    parser.add_argument("--module", action="append", default=[], metavar="NAME",
                        help="the driver that calls gen_pool, or its .ko file; may be repeated")
    parser.add_argument("--pool", help="only the pool of this name or id, or the gen_pool or "
                        "drm_mm at this address (default: all)")
    parser.add_argument("--seconds", type=float, default=math.inf, metavar="N",
                        help="stop after this time")
    parser.add_argument("--buffer", default="4M", metavar="SIZE",
                        help="the kernel's trace buffer for each CPU (default: 4M)")
    parser.add_argument("command", nargs=argparse.REMAINDER, metavar="COMMAND",
                        help="run this, and stop when it ends")
    parser.set_defaults(main=record)
