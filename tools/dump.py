# SPDX-License-Identifier: GPL-2.0-only
"""Read a pool's debugfs files, or what cbs_pool_describe() printed, even from within a log."""

import argparse
import os
import re
from array import array
from itertools import islice
from typing import Iterable, Iterator, NamedTuple, Optional

from command import Refusal, counted, say
from inputs import Input, plain

MAX_BYTES = 256 << 20
FILES = ("stats", "spans", "ranges")
SUFFIX = r"(\.txt)?(\.(gz|bz2|xz|zst|lz4))?"

ADDRESS = r"0x([0-9a-f]{1,16})"
RANGE = re.compile(rf"(?<![\w-])(span\s+)?{ADDRESS}-{ADDRESS}\s+([0-9]{{1,20}})(\s+listed)?$")
# As cbs prints it, at the end of a line that was cut.
STUMP = re.compile(r"(?:^|\s)(?:span(?:\s+0x?[0-9a-fx-]*)?|0x[0-9a-fx-]*(?:\s+\d+\s+l[a-z]*)?)$")
NUMBERS = ("grain", "total", "used", "peak_used", "free", "largest", "ranges", "listed",
           "takeovers", "lost", "metadata", "misuses", "retiring", "retiring_pending")
STAT = re.compile(rf"(?<![\w-])(?:({'|'.join(NUMBERS)}|ranges_from_[0-9]{{1,20}}|failures_[a-z_]+|"
                  r"last_failure_(?:size|align|phase|boundary|free|largest|pieces|gap)):"
                  r"\s+([0-9]{1,20})|"
                  r"(last_failure|last_failure_fit|last_failure_detail):\s+([a-z_]+)|"
                  r"(label):\s+([A-Za-z0-9_.:@+~/-]{1,300})|"
                  r"(last_misuse|last_error):\s+(\w+\s+-\d{1,4}\s+0x[0-9a-f]{1,16}\s+\d{1,20}"
                  r"(?:\s.*)?)|"
                  r"(last_failure_window):\s+(0x[0-9a-f]{1,16}-0x[0-9a-f]{1,16}))$")
MAP = re.compile(r"\d\s+bytes\s+a\s+cell:")


class Range(NamedTuple):
    base: int
    limit: int
    listed: bool


class Ranges:
    """A list of them, in a tenth of the memory."""

    def __init__(self) -> None:
        self.bases, self.limits, self.listed = array("Q"), array("Q"), bytearray()
        self.ordered = True
        self.size = self.largest = 0

    def add(self, item: Range) -> None:
        self.ordered = self.ordered and self.continues(item)
        self.bases.append(item.base)
        self.limits.append(item.limit)
        self.listed.append(item.listed)
        self.size += item.limit - item.base
        self.largest = max(self.largest, item.limit - item.base)

    def continues(self, item: Range) -> bool:
        return not self.limits or self.limits[-1] <= item.base

    def __len__(self) -> int:
        return len(self.bases)

    def __iter__(self) -> Iterator[Range]:
        items = map(Range, self.bases, self.limits, map(bool, self.listed))
        return items if self.ordered else iter(sorted(items))

    def overlap(self) -> Optional[int]:
        pairs = () if self.ordered else zip(self, islice(self, 1, None))
        return next((high.base for low, high in pairs if high.base < low.limit), None)


class Dump:
    def __init__(self, place: str = "") -> None:
        self.place = place
        # Among the dumps of the input, from 1.
        self.number = 0
        self.stats: dict[str, int] = {}
        # The statistics that are not numbers.
        self.words: dict[str, str] = {}
        self.spans, self.free = Ranges(), Ranges()
        # Whether a 'ranges' file was given: an empty one means a full pool.
        self.has_ranges = False
        # Whether it was read from the kernel just now, and so cannot have lost lines.
        self.live = False
        self.cut = False

    def stray(self) -> Optional[int]:
        """A free range that is in no span. Spans that touch count as one."""
        spans = iter(self.spans)
        base = limit = 0
        for item in self.free:
            while limit < item.limit and (span := next(spans, None)):
                base, limit = base if span.base == limit else span.base, span.limit
            if not base <= item.base < item.limit <= limit:
                return item.base
        return None

    def fault(self) -> Optional[str]:
        """Why no picture can be drawn."""
        if not self.spans:
            return ("no spans: the pool is empty" if self.stats.get("total") == 0 else
                    "no spans: give both the 'spans' and the 'ranges' file of a pool, or all "
                    "that cbs_pool_describe() printed")
        for what, ranges in (("spans", self.spans), ("free ranges", self.free)):
            if (addr := ranges.overlap()) is not None:
                return (f"two {what} overlap at {addr:#x}: lines are repeated, or are from "
                        "more than one dump")
        if (addr := self.stray()) is not None:
            return f"the free range at {addr:#x} lies in no span"
        return None

    def total(self) -> int:
        """What the spans give for 'total', which leaves out the retired addresses that are free."""
        return (self.spans.size - self.stats.get("retiring", 0) +
                self.stats.get("retiring_pending", 0))

    def differences(self) -> list[str]:
        found = {"total": self.total(), "free": self.free.size, "ranges": len(self.free)}
        # The largest says nothing new unless the others agree.
        if all(self.stats.get(key, value) == value for key, value in found.items()):
            found = {"largest": self.free.largest}
        return [f"'{key}' is {self.stats[key]} but the lines give {value}"
                for key, value in found.items() if self.stats.get(key, value) != value]

    def gap(self) -> Optional[str]:
        """Why lines seem to be missing."""
        differences = ", and ".join(self.differences())
        if self.live:
            return None
        if not self.free and self.stats.get("ranges"):
            return f"the dump lacks its free ranges: {differences}. Give the 'ranges' file too"
        if not self.free and not self.has_ranges and "ranges" not in self.stats:
            return ("the dump has no free ranges, and no statistics to show that the pool is "
                    "full. Give the 'ranges' or the 'stats' file too")
        if self.total() < self.stats.get("total", 0) or (
                len(self.free) < self.stats.get("ranges", 0) and
                self.free.size < self.stats.get("free", self.free.size + 1)):
            return (f"the dump is cut short or has lost lines: {differences}. A pool that is in "
                    "use while it is printed can give this too")
        if self.cut and (differences or "ranges" not in self.stats):
            return "the dump is cut short: its last line does not end"
        return None

    def doubt(self) -> Optional[str]:
        """How it disagrees with itself, if no lines seem to be missing."""
        differences = ", and ".join(self.differences())
        return differences and f"the pool changed while it was printed: {differences}" or None

    def identity(self) -> object:
        """What tells it from the dumps of other pools. Older releases print no label."""
        return self.words.get("label") or (self.stats.get("grain"), self.stats.get("total"),
                                           next(iter(self.spans), None))

    def whole(self) -> bool:
        return not self.fault() and not self.gap()


def parse_range(line: str) -> Optional[tuple[str, Range]]:
    """After a prefix, only cbs's exact form counts, for a log has others' ranges too."""
    match = RANGE.search(line)
    if not match:
        return None
    base, limit = int(match[2], 16), int(match[3], 16)
    exact = len(match[2]) == len(match[3]) == 16 and limit - base == int(match[4])
    if base >= limit or match.start() and not exact:
        return None
    return "spans" if match[1] else "ranges", Range(base, limit, bool(match[5]))


def is_range(line: str) -> bool:
    return bool(parse_range(line.strip()))


def is_stats(line: str) -> bool:
    return bool(STAT.search(line.strip()))


def speaker(prefix: str) -> str:
    """The part of a log's prefix that is the same on each line of a dump: its last word."""
    return re.sub(r"[^a-z]", "", "".join(prefix[-200:].split()[-1:]))


class Splitter:
    """Finds where one dump ends and the next begins.

    A dump has statistics, spans and ranges, in any order, as they may come from separate
    files. A new dump begins where one of the three begins again.
    """

    def __init__(self) -> None:
        self.dump = Dump()
        self.done: list[Dump] = []
        self.section = self.speaker = self.stats_place = ""
        self.previous: object = None

    def begin(self, place: str) -> None:
        # A few lines of a log may look like statistics by chance.
        if (self.dump.spans or self.dump.free or "label" in self.dump.words or
                {"total", "ranges"} <= self.dump.stats.keys()):
            self.done.append(self.dump)
        self.dump = Dump(place)

    def add_stat(self, match: re.Match[str], place: str) -> None:
        key, value = filter(None, match.groups())
        who = speaker(match.string[:match.start()])
        # Too common a word to begin a dump.
        if key == "label" and "grain" not in self.dump.stats:
            return
        if self.dump.stats and who != self.speaker:
            if "grain" in self.dump.stats and key != "grain":
                return
            if "grain" not in self.dump.stats and len(self.dump.stats) < 3:
                self.dump.stats = {}
        if self.previous == (key, value):
            return
        self.previous = key, value
        if key in self.dump.stats or key in self.dump.words:
            self.begin(place)
        if not self.dump.stats:
            self.speaker, self.stats_place = who, place
        if match[1]:
            self.dump.stats[key] = int(value)
        else:
            self.dump.words[key] = value
        self.section = "stats"

    def add_range(self, section: str, item: Range, place: str) -> None:
        # A console and a logger may both have written each line.
        if self.previous == (section, item):
            return
        self.previous = section, item
        old = self.dump
        ranges = old.spans if section == "spans" else old.free
        if section == "spans" and self.section == "stats, map" and (old.spans or old.free):
            # The order of cbs_pool_describe(). What came before is the end of an older dump.
            stats, words, old.stats, old.words = old.stats, old.words, {}, {}
            self.begin(self.stats_place)
            self.dump.stats, self.dump.words = stats, words
        elif section != self.section and (not ranges.continues(item) or
                                          old.spans and old.free and "grain" in old.stats):
            self.begin(place)
        (self.dump.spans if section == "spans" else self.dump.free).add(item)
        self.section = section

    def read(self, source: Input) -> Iterator[Dump]:
        source.keep_to(MAX_BYTES)
        for number, line in source:
            line = plain(line).strip()
            place = f"line {number} of {source.name}"
            if parsed := parse_range(line):
                self.add_range(*parsed, place)
                if number == source.last and not line.endswith(
                        (f" {parsed[1].limit - parsed[1].base}", "listed")):
                    self.dump.cut = True
            elif match := STAT.search(line):
                # The last digits of a line that does not end may be missing.
                if number != source.last or match[3] or match[1] == "last_failure_largest":
                    self.add_stat(match, place)
            elif MAP.search(line):
                self.section = "stats, map" if self.section == "stats" else self.section
            elif number == source.last and (STUMP.search(line) or RANGE.search(line)):
                self.dump.cut = True
            elif re.match(r"(span\s+)?0x[0-9a-f]+-|span\s+0x|0x[0-9a-f]*$", line):
                raise source.refuse("not a range as cbs prints it", number)
            if not self.dump.place and (self.dump.stats or parsed):
                self.dump.place = place
            yield from self.done
            self.done = []
        # An empty file can only be the ranges of a full pool.
        self.dump.has_ranges |= not source.size


def dumps(sources: Iterable[Input]) -> Iterator[Dump]:
    splitter = Splitter()
    for source in sources:
        yield from splitter.read(source)
    splitter.begin("")
    yield from splitter.done


def files_of(paths: list[str]) -> list[str]:
    """A directory stands for the files of a pool that it has."""
    files = []
    for path in paths:
        if path == "-" or not os.path.isdir(path):
            files.append(path)
            continue
        names = sorted(os.listdir(path))
        found = [next((name for name in names if re.fullmatch(file + SUFFIX, name)), "")
                 for file in FILES]
        if not any(found):
            raise Refusal(f"{path} is not the directory of one pool: it has no 'stats', 'spans' "
                          "or 'ranges'")
        files += [os.path.join(path, name) for name in found if name]
    return files


def read_each(sources: list[Input], wanted: Optional[int] = None, apart: bool = True) -> list[Dump]:
    """The dump of that number. Or else, of each pool, the last that is whole, or else the last.

    Unless they are to be kept apart, all dumps count as those of one pool.
    """
    chosen: dict[object, Dump] = {}
    count = 0
    for count, dump in enumerate(dumps(sources), 1):
        dump.number = count
        pool = dump.identity() if apart else None
        old = chosen.get(pool)
        if (wanted == count if wanted is not None else
                not old or dump.whole() or dump.stats and not old.whole()):
            chosen[pool] = dump
    # The end of a dump whose beginning was lost is of no pool that can be told.
    found = [dump for dump in chosen.values() if "grain" in dump.stats] or list(chosen.values())
    if not found:
        raise Refusal(f"there is no dump {wanted}: the input has {counted(count, 'dump')}"
                      if count else "no spans, free ranges or statistics of a pool in "
                      + ", ".join(source.name for source in sources))
    if count > len(found) > 1:
        say(f"the input has {count} dumps of {len(found)} pools: using the last whole one of "
            "each. --dump chooses another")
    elif count > len(found):
        dump = found[0]
        why = ", the last that is whole" * (not wanted and dump.number < count and dump.whole())
        say(f"the input has {count} dumps: using dump {dump.number}{why}, from {dump.place}. "
            "--dump chooses another")
    # The files of debugfs have text, but no size.
    live = all(source.path != "-" and os.path.isfile(source.path) and
               not os.path.getsize(source.path) for source in sources)
    for dump in found:
        dump.live = live
    return found


def read(sources: list[Input], wanted: Optional[int] = None) -> Dump:
    return read_each(sources, wanted, apart=False)[0]


def define(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--dump", type=int, metavar="N", help="which of several dumps, from 1 "
                        "(default: the last that is whole)")
