#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-only
"""Read an allocation trace, and pack it for the modules in bench/."""

import argparse
import codecs
import math
import os
import re
import struct
import sys
from typing import Iterator, NamedTuple

MAX_BYTES = 256 << 20
MAX_EVENTS = 10_000_000
MAX_LINE = 4096
MAX_BENCH = 1 << 40
MAX_NUMBER = (1 << 64) - 1

NUMBER = re.compile(r"0[xX][0-9a-fA-F]+|[0-9]+")
NEWLINE = re.compile(r"\r\n|\r|\n")
FIELDS = {"a": ("ID", "SIZE", "ALIGN"), "f": ("ID",)}
# The marks of UTF-32 come first: one of them begins with one of UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

# struct cbs_event in bench/workload.h
PACKED = struct.Struct("<QQIIII")


class TraceError(Exception):
    """A fault in the input, worded for whoever wrote it."""


class Event(NamedTuple):
    """An allocation or its free, which share a slot that no live one has."""

    size: int
    align: int
    slot: int
    free: bool
    line: int


def decode(data: bytes) -> str:
    """Bytes that are not text become U+FFFD, which only a comment may hold."""
    encoding = next((name for mark, name in MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 0 in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    return data.decode(encoding, errors="replace")


def read_lines(path: str) -> Iterator[tuple[int, str]]:
    try:
        with open(path, "rb") as file:
            # A pipe has no size, so what is read counts too.
            size = os.fstat(file.fileno()).st_size
            data = file.read(MAX_BYTES + 1) if size <= MAX_BYTES else b""
    except OSError as error:
        raise TraceError(f"{path}: {error.strerror}") from None
    if max(size, len(data)) > MAX_BYTES:
        raise TraceError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MiB")
    # A mark may also begin a later line, where files were joined.
    return enumerate((line.lstrip("\ufeff") for line in NEWLINE.split(decode(data))), 1)


def number(text: str, what: str) -> int:
    if not NUMBER.fullmatch(text):
        raise TraceError(f"{what} is {text[:40]!a}, not a decimal or 0x number")
    value = int(text, 16 if text[:2].lower() == "0x" else 10)
    if value > MAX_NUMBER:
        raise TraceError(f"{what} does not fit in 64 bits")
    return value


def split(line: str) -> list[int]:
    """The numbers on a line: three for an allocation, one for a free, or none."""
    text = line.partition("#")[0].strip()
    if len(text) > MAX_LINE:
        raise TraceError(f"longer than {MAX_LINE} characters")
    if not text:
        return []
    kind, *words = text.split()
    names = FIELDS.get(kind.lower())
    if names is None:
        raise TraceError(f"begins with {kind[:40]!a}, not 'a', 'f' or '#'")
    if len(words) != len(names):
        raise TraceError(f"expected '{kind} {' '.join(names)}', found {len(words) + 1} fields")
    return [number(word, name) for word, name in zip(words, names)]


def read(path: str) -> list[Event]:
    events: list[Event] = []
    live: dict[int, Event] = {}
    unused: list[int] = []

    def allocate(line: int, ident: int, size: int, align: int) -> Event:
        if ident in live:
            raise TraceError(f"ID {ident} is still allocated, since line {live[ident].line}")
        if not size:
            raise TraceError("SIZE is 0")
        live[ident] = Event(size, align, unused.pop() if unused else len(live), False, line)
        return live[ident]

    def free(line: int, ident: int) -> Event:
        if ident not in live:
            raise TraceError(f"ID {ident} is not allocated")
        event = live.pop(ident)
        unused.append(event.slot)
        return event._replace(free=True, line=line)

    for line, text in read_lines(path):
        try:
            numbers = split(text)
            if numbers:
                events.append(free(line, *numbers) if len(numbers) == 1 else
                              allocate(line, *numbers))
            if len(events) > MAX_EVENTS:
                raise TraceError(f"more than the limit of {MAX_EVENTS} events")
        except TraceError as error:
            raise TraceError(f"{path}: line {line}: {error}") from None
    if not events:
        raise TraceError(f"{path}: no events")
    return events


def complete(events: list[Event]) -> list[Event]:
    """Add a free for each allocation that has none."""
    last = {event.slot: event for event in events}
    return events + [event._replace(free=True) for event in last.values() if not event.free]


def pack(path: str, grain: int, bench: bool = False) -> bytes:
    """Each alignment becomes the least that is a multiple of the grain too."""
    packed = []
    events = read(path)
    for event in complete(events) if bench else events:
        align = math.lcm(event.align, grain)
        if align > MAX_NUMBER:
            raise TraceError(f"{path}: line {event.line}: ALIGN is too large for this grain")
        if bench and (max(event.size, align) > MAX_BENCH or align & (align - 1)):
            raise TraceError(f"{path}: line {event.line}: the other allocators need a SIZE and "
                             f"an ALIGN up to {MAX_BENCH >> 40} TiB, "
                             "and an ALIGN that is a power of two")
        packed.append(PACKED.pack(event.size, align, event.slot, event.free, event.line, 0))
    return b"".join(packed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grain", default="1", help="a power of two (default: 1)")
    parser.add_argument("--bench", action="store_true",
                        help="keep to the benchmark's limits, and end with nothing allocated")
    parser.add_argument("trace")
    parser.add_argument("output")
    args = parser.parse_args()
    try:
        grain = number(args.grain[:MAX_LINE], "the grain")
        if not grain or grain & (grain - 1):
            raise TraceError(f"the grain is {grain}, not a power of two")
        data = pack(args.trace, grain, args.bench)
    except TraceError as error:
        sys.exit(f"error: {error}")
    with open(args.output, "wb") as file:
        file.write(data)
    print(grain)


if __name__ == "__main__":
    main()
