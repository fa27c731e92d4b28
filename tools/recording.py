# SPDX-License-Identifier: GPL-2.0-only
"""Read the events of cbs, or of another allocator, as ftrace, trace-cmd and perf print them.

The tracers and their options differ in what comes before an event's name, and a log
adds more. None of that is needed, so none of it is parsed.
"""

import re
from typing import Iterator, NamedTuple, Optional

import unported
from command import MAX_NUMBER, Refusal, say
from inputs import Input, plain

LABEL = r"((?:[A-Za-z0-9_-]{1,64}/)?[A-Za-z0-9_.:@+~-]{1,256})"
VALUE = r"(0x[0-9a-f]{1,16}|[0-9]{1,20})"
# ftrace's "fields" option repeats each number in decimal.
FIELD = VALUE + r"(?:\s+\(-?\d+\))?"

# Only "perf trace" has the bracket.
EVENT = re.compile(r"cbs_(?<!\wcbs_)(alloc|free|grow):(?:\s+|$)|:cbs_(alloc|free|grow)\(")
# Options that print an event's raw fields call the pool "label". After the fields,
# function_graph closes a comment, and perf may give an instruction's address.
FIELDS = re.compile(rf"(?:pool|label)={LABEL}\s+id={FIELD}\s+addr={FIELD}\s+size={FIELD}"
                    rf"(?:\s+align={FIELD})?(?:\s*|\s+\*/\s*|\)\s*|\s+[0-9a-f]{{8,16}}(?:\s.*)?)")
# "perf trace" leaves out what is 0.
ARGUMENTS = re.compile(rf'label: "?{LABEL}"?, id: {VALUE}(?:, addr: {VALUE})?, size: {VALUE}'
                       rf"(?:, align: {VALUE})?\)\s*")

COUNT = r"(\d{1,20})"
# A gap, where it happened. With no count, it is at least one event.
GAP = re.compile("|".join((
    rf"CPU:\s*\d+\s+\[LOST\s+(?:{COUNT}\s+)?EVENTS\]",  # ftrace
    rf"CPU:\s*\d+\s+\[(?:{COUNT}\s+)?EVENTS\s+DROPPED\]",  # trace-cmd report
    rf"PERF_RECORD_LOST\s+lost\s+{COUNT}",  # perf script --show-lost-events
    rf"LOST\s+{COUNT}\s+events!",  # perf trace
    rf"{COUNT}\s+printk\s+messages\s+dropped",  # a console, with tp_printk
    rf"Missed\s+{COUNT}\s+kernel\s+messages",  # the journal
)))
# ftrace's heading, in the plain and in the latency format: events kept, and written.
HEADING = re.compile(rf"(?:entries-in-buffer/entries-written:\s+|latency:\s+\d+\s+us,\s+#)"
                     rf"{COUNT}/{COUNT}")
# Each of these counts the same losses again, for a CPU or for all.
SUMMARIES = [re.compile(pattern) for pattern in (
    rf"\b(?:overrun|dropped\s+events):\s+{COUNT}",  # per_cpu/*/stats, trace-cmd report --stat
    rf"CPU\s+\d+:\s+{COUNT}\s+events\s+lost",  # trace-cmd record
    rf"Processed\s+\d+\s+events\s+and\s+lost\s+{COUNT}\s+chunks",  # perf
    rf"PERF_RECORD_LOST_SAMPLES(?:.*\blost\s+samples\s*:\s*{COUNT})?",
    r"Processed\s+\d+\s+samples\s+and\s+lost",
    r"#####\s+CPU\s+\d+\s+buffer\s+started",  # ftrace, once a buffer has wrapped
)]
# A line of kprobe_profile: the calls that a probe saw, and those that it missed. Linux 5.10
# also counts a fetch through NULL, which cbs_gen_pool_alloc often makes. Its true misses are
# counted again by the probe on the result.
MISSED = re.compile(rf"\b(?!cbs_gen_pool_alloc[_\s]){unported.PROBE}\s+\d+\s+{COUNT}\s*$")
# Most lines can be passed over without trying all of those.
SIGN = re.compile(r"LOST|lost|DROPPED|dropped|Missed|entries|latency|overrun|started|cbs_")

CUT = "the last event left out, as its line does not end"


class Event(NamedTuple):
    kind: str
    label: str
    ident: int
    base: int
    size: int
    align: int
    line: int
    # If the pool is not one of cbs.
    origin: Optional[unported.Pool] = None


class Losses:
    """The least number of events that a recording says it has lost."""

    def __init__(self) -> None:
        self.gaps = self.missed = 0
        self.summaries = [0] * len(SUMMARIES)

    def read(self, line: str) -> None:
        if not SIGN.search(line):
            return
        if match := GAP.search(line):
            self.gaps += int(match[match.lastindex]) if match.lastindex else 1
        elif match := HEADING.search(line):
            self.gaps += max(0, int(match[2]) - int(match[1]))
        elif match := MISSED.search(line):
            self.missed += int(match[2])
        for index, summary in enumerate(SUMMARIES):
            if match := summary.search(line):
                self.summaries[index] += int(match[1]) if match.lastindex else 1

    def count(self) -> int:
        return max(self.gaps, *self.summaries) + self.missed

    def remedy(self, setting: str) -> str:
        """No buffer helps a probe that did not run."""
        return f"raise {setting}" if self.count() > self.missed else "the probes missed them"


def is_event(line: str) -> bool:
    return bool(EVENT.search(line) or unported.EVENT.search(line))


def is_from_perf(line: str, start: re.Match[str]) -> bool:
    """'perf script' puts the trace system before an event's name."""
    return line.endswith(":", 0, start.start()) and not start[0].endswith("(")


def value(text: Optional[str]) -> int:
    return int(text, 16 if text[1:2] == "x" else 10) if text else 0


def parse(line: str, number: int, start: re.Match[str]) -> Optional[Event]:
    kind = start[1] or start[2]
    if fields := FIELDS.fullmatch(line, start.end()):
        if (kind == "alloc") != bool(fields[5]):
            return None
    elif not (fields := ARGUMENTS.fullmatch(line, start.end())):
        return None
    label, ident, addr, length, alignment = fields.groups()
    base, size, align = value(addr), value(length), value(alignment)
    if not size or base + size > MAX_NUMBER + 1 or size > MAX_NUMBER or align > MAX_NUMBER:
        return None
    return Event(kind, label, value(ident), base, size, align, number)


class Recording:
    def __init__(self, source: Input) -> None:
        self.source = source
        self.losses = Losses()
        self.cut = False
        self.others = unported.Unported()
        # A bad event of another allocator must not spoil a recording of cbs.
        self.fault: Optional[Refusal] = None
        self.from_perf = False

    def read_other(self, line: str, number: int) -> None:
        """A line that has no event of cbs."""
        start = unported.EVENT.search(line)
        if not start or line.startswith("#") or "LOST" in line or "DROPPED" in line:
            gaps = self.losses.gaps
            self.losses.read(line)
            if self.losses.gaps > gaps:
                self.others.forget_requests()
        if not start or line.startswith("#"):
            return
        try:
            self.others.read(line, number, start, number != self.source.last)
        except Refusal as refusal:
            if number == self.source.last:
                self.cut = True
            elif not self.fault:
                self.fault = self.source.refuse(refusal, number)
        self.from_perf = is_from_perf(line, start)

    def __iter__(self) -> Iterator[Event]:
        """The events of cbs come first. The others are complete only at the end."""
        for number, line in self.source:
            line = plain(line)
            start = EVENT.search(line)
            if not start or line.startswith("#"):
                self.read_other(line, number)
            elif event := parse(line, number, start):
                # A writer that was interrupted may have left a line without its end.
                if "LOST" in line or "DROPPED" in line:
                    self.losses.read(line)
                self.from_perf = is_from_perf(line, start)
                yield event
            elif number == self.source.last:
                # A file that was cut at a byte count may end anywhere in a line.
                self.cut = True
            else:
                raise self.source.refuse(f"a cbs_{start[1] or start[2]} event that is cut short "
                                         "or changed", number)
        for kind, pool, base, size, align, number in self.others:
            yield Event(kind, pool.label, pool.ident, base, size, align, number, pool)
        # The losses that the text reports may be the same ones.
        self.losses.missed += max(0, self.others.lost - self.losses.count())
        if self.from_perf and not self.losses.count():
            say("note: 'perf script' shows lost events only if it is given --show-lost-events")

    def notes(self) -> list[str]:
        """What is missing from it, once it has been read."""
        lost = self.losses.count()
        return [CUT] * self.cut + [
            f"{lost} or more events of any kind were lost: "
            f"{self.losses.remedy('buffer_size_kb')}"] * bool(lost)
