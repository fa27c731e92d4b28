# SPDX-License-Identifier: GPL-2.0-only
"""Tell a trace from a recording and a dump, and say what to do with the wrong one."""

import re
from collections import Counter
from enum import Enum
from typing import Optional

import dump
import recording
from inputs import Input, plain


class Kind(Enum):
    TRACE = ("a trace, which has sizes but no addresses. 'make replay TRACE=FILE PICTURE=FILE.svg' "
             "runs it and draws it")
    RECORDING = "a recording. 'cbs-tool convert' and 'cbs-tool draw' read it"
    DUMP = "a dump of a pool at one moment. 'cbs-tool explain' and 'cbs-tool draw' read it"
    STATS = ("a pool's statistics, with no spans. 'cbs-tool explain' reads it; to draw the pool, "
             "give its 'spans' and 'ranges' files too")


LACKING = {
    Kind.TRACE: "no events",
    Kind.RECORDING: "no cbs events: record with 'cbs-tool record', or enable them with "
    "'echo 1 > events/cbs/enable'. For a driver that does not use cbs, see "
    "'cbs-tool record --from'",
    Kind.DUMP: "no spans and no cbs events: give a pool's debugfs directory, what "
    "cbs_pool_describe() printed, or a recording",
    Kind.STATS: "no statistics of a pool: give its debugfs directory, its 'stats' file, or what "
    "cbs_pool_describe() printed",
}
# What the tracers can print that has lost too much.
USELESS = {
    re.compile(r"type: \d+$"): "ftrace's 'raw', 'hex' and 'bin' options leave out the events' "
    "fields: turn them off in trace_options, and read the trace again",
    re.compile(r"^\s*(pool=\S+ id=\d+ addr=|IOMMU: iova=|\([0-9a-f]{16}[ )].* (sp|pool)=0x)"):
    "the events have no names: add 'event' to the fields of 'perf script -F'",
}
DIGITS = re.compile(r"[-+]?(0[xX][0-9a-fA-F]+|[0-9][0-9,.]*)")


def resembles_event(line: str) -> bool:
    """Whether a line of a trace is meant as an event, even a faulty one, and not as a title."""
    first, *rest = line.partition("#")[0].split(None, 8) or [""]
    return (len(first) == 1 and first.isalpha() and
            2 * sum(bool(DIGITS.fullmatch(word)) for word in rest) >= len(rest) > 0)


def kind_of(line: str) -> Optional[Kind]:
    # A trace may quote an event in a comment.
    if recording.is_event(f" {line}".partition(" #")[0].partition("\t#")[0]):
        return Kind.RECORDING
    if resembles_event(line):
        return Kind.TRACE
    if dump.is_range(line):
        return Kind.DUMP
    return Kind.STATS if dump.is_stats(line) else None


def identify(source: Input, *wanted: Kind) -> Kind:
    """The first of the wanted kinds that a line shows. A log may hold several."""
    seen: Counter[Optional[Kind]] = Counter()
    cause = LACKING[wanted[0]]
    first = True
    for number, line in source.peek():
        line = plain(line)
        kind = kind_of(line)
        if kind and kind in wanted:
            return kind
        seen[kind] += 1
        # A trace is never part of a log, so nothing else can follow.
        if seen[Kind.TRACE] == 1000:
            break
        if kind or not line.strip() or line.lstrip().startswith("#"):
            continue
        if first and wanted[0] is Kind.TRACE:
            cause += (f" of a trace or a recording. Line {number} is {line.strip()[:40]!a}, "
                      "not 'a ID SIZE ALIGN' or 'f ID'")
        first = False
        cause = next((why for sign, why in USELESS.items() if sign.search(line)), cause)
    other = next((kind for kind in (Kind.RECORDING, Kind.DUMP, Kind.STATS, Kind.TRACE)
                  if kind in seen), None)
    raise source.refuse(f"this is {other.value}" if other else cause if source.size else
                        f"{LACKING[wanted[0]].partition(':')[0]}: it is empty")
