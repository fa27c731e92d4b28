#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-only
"""bench_report.py RAW CHART: print the benchmark's tables, and draw its chart."""

import math
import sys
from statistics import geometric_mean
from typing import Callable, NamedTuple

from svg import Picture, size_text
from tracefile import BENCH_GRAIN

ACCESSORS = {"memory": "plain loads and stores", "io": "I/O accessors, on RAM"}
RATIOS = ["faster mode", "default pool", "best fit", "caches over none", "space with caches",
          "space of iova"]


class Result(NamedTuple):
    ns: float
    tail_ns: int
    space: int
    metadata: int
    cut_short: bool


class Workload(NamedTuple):
    name: str
    kind: str
    results: dict[str, Result]
    dropped: dict[str, str]
    # For a trace, what tracefile.py says of it.
    grain: int = BENCH_GRAIN
    events: int = 0
    lost: int = 0
    origin: str = ""

    def ours(self) -> str:
        """The fastest of the modes, or the list where cbs is to have no memory."""
        if "cbs-list" in self.results:
            return "cbs-list"
        # A dense pool suits only some traces, so it would spoil their mean.
        dense = ["cbs-dense"] if self.kind == "generated" else []
        modes = [name for name in ("cbs", "cbs-percpu", *dense) if name in self.results]
        return min(modes, key=lambda name: self.results[name].ns, default="")

    def fastest(self, prefixes: tuple[str, ...] = ("",)) -> str:
        peers = [name for name in self.results
                 if name.startswith(prefixes) and not name.startswith("cbs")]
        return min(peers, key=lambda name: self.results[name].ns, default="")

    def lead(self, ours: str, peer: str) -> float:
        """How many times as fast ours is, or 0 if either did not run."""
        if ours not in self.results or peer not in self.results:
            return 0
        return self.results[peer].ns / self.results[ours].ns

    def ratios(self) -> list[float]:
        """One for each of RATIOS."""
        first, cached = self.results.get("cbs"), self.results.get("cbs-percpu")
        iova = self.results.get("iova")
        return [self.lead(self.ours(), self.fastest()),
                self.lead("cbs", self.fastest(("gen_pool", "drm_mm", "maple"))),
                self.lead("cbs-best", "drm_mm-best"),
                self.lead("cbs-percpu", "cbs"),
                cached.space / first.space if first and cached else 0,
                iova.space / first.space if first and iova else 0]


def read(path: str) -> tuple[list[Workload], list[list[str]]]:
    """The races, and the rows of the table for the emergency list."""
    workloads: list[Workload] = []
    rows = []
    with open(path, encoding="utf-8") as file:
        for name, *fields in map(str.split, file):
            if name in ("trace", "top-down", "generated"):
                grain, events, lost = map(int, fields[1:4] or (BENCH_GRAIN, 0, 0))
                workloads.append(Workload(fields[0], name, {}, {}, grain, events, lost,
                                          "".join(fields[4:])))
            elif name in ACCESSORS:
                rows.append([ACCESSORS[name], f"{fields[0]} ns", f"{int(fields[1]) / 1e6:.1f} ms"])
            elif name == "list":
                continue
            elif len(fields) == 1:
                workloads[-1].dropped[name] = fields[0]
            else:
                ps, tail, space, metadata, cut = map(int, fields)
                # The guest had one of its own grains for each of the trace's.
                space = space * workloads[-1].grain // BENCH_GRAIN
                workloads[-1].results[name] = Result(ps / 1000, tail, space, metadata, bool(cut))
    return workloads, rows


def table(title: str, rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows)]
    rule = " ".join("=" * width for width in widths)
    lines = [" ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    print(title, "-" * len(title), "", rule, lines[0], rule, *lines[1:], rule, "", sep="\n")


def ns_text(ns: float) -> str:
    return f"{ns:.1f}" if ns < 100 else f"{ns:,.0f}"


def measure(title: str, workloads: list[Workload], names: list[str],
            text: Callable[[Result], str]) -> None:
    table(title, [["workload", *names]] + [
        [work.name] + [text(work.results[name]) if name in work.results else
                       work.dropped.get(name, "").replace("-", " ") for name in names]
        for work in workloads])


def summary(workloads: list[Workload]) -> None:
    def row(name: str, peer: str, ratios: list[float]) -> list[str]:
        return [name, peer, *(f"{ratio:,.2f}" if ratio else "" for ratio in ratios)]

    rows = [row(work.name, work.fastest(), work.ratios()) for work in workloads]
    for kind, name in (("trace", "traces"), ("top-down", "top-down traces")):
        columns = list(zip(*(work.ratios() for work in workloads if work.kind == kind)))
        if columns:
            rows.append(row(f"{name}, geometric mean", "",
                            [geometric_mean(column) if all(column) else 0 for column in columns]))
    table("Speed over the peers, and address space over first fit",
          [["workload", "fastest peer", *RATIOS], *rows])


def chart(workloads: list[Workload], names: list[str], path: str) -> None:
    columns, width, bar, labels, longest = 3, 324, 15, 104, 150
    ran = [[name for name in names if name in work.results or name in work.dropped]
           for work in workloads]
    height = bar * max(map(len, ran)) + 36
    # The longest bar leaves room for its figure before the next column.
    decade = longest / math.log10(max(10.0, *(result.ns for work in workloads
                                              for result in work.results.values())))
    picture = Picture(columns * width, 34 + height * math.ceil(len(workloads) / columns))
    picture.text(10, 20, "Nanoseconds per event, on a logarithmic scale. Shorter is better.")
    for index, work in enumerate(workloads):
        left, top = index % columns * width + labels, index // columns * height + 50
        picture.text(left, top, work.name, bold=True)
        for row, name in enumerate(ran[index]):
            y = top + 6 + row * bar
            picture.text(left - 6, y + 10, name, "end")
            if name not in work.results:
                picture.text(left, y + 10, work.dropped.get(name, "").replace("-", " "))
                continue
            ns = work.results[name].ns
            length = decade * math.log10(max(ns, 1.1))
            colour = {"cbs": "#1f5fa8", "cbs-percpu": "#7fb0e0",
                      "cbs-dense": "#2e9c8a"}.get(name, "#b4b4b4")
            picture.box(left, y, length, bar - 3, colour)
            picture.text(left + length + 4, y + 10, ns_text(ns))
    picture.save(path)


def report(workloads: list[Workload]) -> None:
    names = list(dict.fromkeys(name for work in workloads
                               for name in (*work.results, *work.dropped)))
    summary(workloads)
    measure("Nanoseconds per event", workloads, names,
            lambda result: ns_text(result.ns) + (" (cut)" if result.cut_short else ""))
    measure("Nanoseconds at the 99.9th percentile", workloads, names,
            lambda result: f"{result.tail_ns:,}" if result.tail_ns else "")
    measure("Address space used", workloads, names, lambda result: size_text(result.space))
    measure("Metadata", workloads, names, lambda result: size_text(result.metadata))
    chart(workloads, names, sys.argv[2])


def main() -> None:
    workloads, list_rows = read(sys.argv[1])
    if any(work.results for work in workloads):
        report(workloads)
    elif not list_rows:
        sys.exit("error: nothing was measured")
    if list_rows:
        table("One free, with 100,000 ranges on a list with a grain of 8 bytes",
              [["access", "in address order", "from one end to the other"], *list_rows])
    if any("wrong-answer" in work.dropped.values() for work in workloads):
        sys.exit("error: an allocator gave a wrong answer")


if __name__ == "__main__":
    main()
