# SPDX-License-Identifier: GPL-2.0-only
"""Record the allocations and frees of live pools, until Ctrl-C."""

import argparse
import io
import math
import os
import re
import select
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Iterator, Optional

import command
import kernel
import labels
import outputs
from command import Refusal, counted, say
from recording import Losses

PREFIX = "cbs-tool-"
# A new instance inherits the options of the main one.
OPTIONS = ("noraw", "nohex", "nobin", "nofields", "nolatency-format", "noverbose", "noblock",
           "nostacktrace", "nouserstacktrace", "context-info", "overwrite")


def put(path: Path, text: str) -> None:
    try:
        path.write_text(text)
    except OSError as error:
        raise Refusal(f"cannot write {text!a} to {path}: {error.strerror}") from None


@contextmanager
def tracefs() -> Iterator[Path]:
    """If it is not mounted, it is only for as long as it is needed."""
    if place := kernel.mount_of("tracefs"):
        yield Path(place)
        return
    place = tempfile.mkdtemp(prefix=PREFIX)
    try:
        if subprocess.run(["mount", "-t", "tracefs", "tracefs", place]).returncode:
            raise Refusal("cannot mount tracefs: the kernel needs CONFIG_EVENT_TRACING")
        try:
            yield Path(place)
        finally:
            # Detached from the terminal, so that a second Ctrl-C does not reach it.
            subprocess.run(["umount", "-l", place], start_new_session=True)
    finally:
        os.rmdir(place)


@contextmanager
def instance(root: Path) -> Iterator[Path]:
    """A trace buffer with its own settings, so that nobody else's tracing is touched."""
    # Those of recorders that were killed. One that is being read cannot be removed.
    for old in (root / "instances").glob(f"{PREFIX}[0-9]*"):
        if not os.path.exists(f"/proc/{old.name.removeprefix(PREFIX)}"):
            with suppress(OSError):
                old.rmdir()
    home = root / "instances" / f"{PREFIX}{os.getpid()}"
    home.mkdir()
    try:
        yield home
    finally:
        home.rmdir()


def filter_for(pool: str) -> str:
    """A pool that does not exist yet may come to be in any copy of cbs."""
    try:
        live: Optional[list[str]] = list(kernel.pools())
    except Refusal:
        live = None
    label = labels.find(pool, live or [])
    if live is not None and not label and not pool.isdigit():
        say(f"note: no pool is called {pool} yet. The pools are: {', '.join(live) or 'none'}")
    tests = [f'label {"~" if "*" in each else "=="} "{each}"'
             for each in ([label] if label else labels.patterns(pool))]
    if re.fullmatch(r"[0-9]{1,9}", pool):
        tests.append(f"id == {int(pool)}")
    return " || ".join(tests)


def set_up(home: Path, pool: Optional[str], buffer: int) -> None:
    systems = kernel.copies(home / "events", "cbs_alloc")
    if not systems:
        raise Refusal("the kernel shows no cbs tracepoints: it needs CONFIG_EVENT_TRACING, and "
                      "must not be locked down for confidentiality"
                      if os.path.isdir("/sys/module/cbs") else kernel.NOT_LOADED)
    # The main buffer gets its full size when events are first touched. On Linux 6.1,
    # resizing an instance before that would leave it at a few KiB for good.
    put(systems[0] / "enable", "0")
    put(home / "buffer_size_kb", str(-(-buffer // 1024)))
    # The default clock differs between CPUs, and could put a free after the next allocation.
    put(home / "trace_clock", "mono")
    known = (home / "trace_options").read_text().split()
    for option in OPTIONS:
        if option.removeprefix("no") in known or f"no{option}" in known:
            put(home / "trace_options", option)
    wanted = None if pool is None else filter_for(pool)
    for system in systems:
        if wanted:
            put(system / "filter", wanted)
        put(system / "enable", "1")


class Recorder:
    def __init__(self, home: Path, pipe: int, file: io.BufferedIOBase) -> None:
        self.home, self.pipe, self.file = home, pipe, file
        self.losses = Losses()
        self.events = 0
        self.rest = b""

    def write(self, data: bytes) -> None:
        self.file.write(data)
        whole, _, self.rest = (self.rest + data).rpartition(b"\n")
        self.events += whole.count(b": pool=")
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

    def finish(self) -> None:
        put(self.home / "tracing_on", "0")
        while self.copy():
            pass
        # Not every kind of loss leaves a mark among the events.
        for stats in sorted(self.home.glob("per_cpu/cpu*/stats")):
            for line in stats.read_text().splitlines():
                if re.fullmatch(r"(overrun|commit overrun|dropped events): [1-9]\d*", line):
                    self.write(f"# {stats.parent.name} {line}\n".encode())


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


def record(args: argparse.Namespace) -> None:
    buffer = command.size(args.buffer, "the buffer")
    if not 4096 <= buffer <= 1 << 30:
        raise Refusal(f"the buffer is {counted(buffer, 'byte')}, not from 4K to 1G")
    if not args.seconds > 0:
        raise Refusal(f"--seconds is {args.seconds:g}, not above 0")
    words = args.command[args.command[:1] == ["--"]:]
    outputs.check(args.output, words)
    if os.geteuid():
        raise Refusal("only root can set up tracing: use sudo")

    # From here on a signal only ends the loop, so it cannot interrupt the clearing up.
    signals: list[int] = []
    command.on_stop(lambda signum, frame: signals.append(signum))
    with ExitStack() as stack:
        home = stack.enter_context(instance(stack.enter_context(tracefs())))
        pipe = os.open(home / "trace_pipe", os.O_RDONLY | os.O_NONBLOCK)
        stack.callback(os.close, pipe)
        set_up(home, args.pool, buffer)
        recorder = Recorder(home, pipe, stack.enter_context(outputs.create(args.output)))
        announce(args, words)
        child = stack.enter_context(running(words, args.output)) if words else None
        end = time.monotonic() + args.seconds
        while not signals and time.monotonic() < end and not (child and child.poll() is not None):
            if not recorder.copy():
                select.select([pipe], [], [], 0.05)
        status = child.poll() if child and not signals else None
        recorder.finish()

    say(f"{counted(recorder.events, 'event')} recorded")
    if lost := recorder.losses.count():
        say(f"warning: {lost:,} or more events were lost: raise --buffer")
    if status:
        raise Refusal(f"{words[0]} failed with status {status}. The recording is kept")


def define(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="FILE",
                        help="the recording to write, or '-'; .gz, .bz2 or .xz compresses it")
    parser.add_argument("--pool", help="only the pool of this name or id (default: all)")
    parser.add_argument("--seconds", type=float, default=math.inf, metavar="N",
                        help="stop after this time")
    parser.add_argument("--buffer", default="4M", metavar="SIZE",
                        help="the kernel's trace buffer for each CPU (default: 4M)")
    parser.add_argument("command", nargs=argparse.REMAINDER, metavar="COMMAND",
                        help="run this, and stop when it ends")
    parser.set_defaults(main=record)
