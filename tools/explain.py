# SPDX-License-Identifier: GPL-2.0-only
"""Say in plain words how a pool stands, and why its last request failed."""

import argparse
import os
import textwrap
from typing import Iterable, Iterator, NamedTuple, Optional

import dump
import kernel
from command import MAX_NUMBER, Refusal, counted, printable, say
from dump import Dump, Range
from inputs import Input
from kinds import Kind, identify
from svg import size_text

CAUSES = {
    "full": "too little was free",
    "fragmented": "no one range was large enough",
    "constrained": "no range met the constraints",
    "busy": "the exact range was not free",
    "no_memory": "the kernel had no memory",
    "timeout": "a wait ran out",
}


class Request(NamedTuple):
    size: int
    align: int
    phase: int
    boundary: int
    window: tuple[int, int]

    def place(self, ranges: Iterable[Range]) -> Optional[int]:
        """The lowest address that suits it."""
        def aligned(addr: int) -> int:
            return addr + (self.phase - addr) % max(self.align, 1)

        def crosses(addr: int) -> bool:
            return bool(self.boundary) and addr % self.boundary + self.size > self.boundary

        for item in ranges:
            addr = aligned(max(item.base, self.window[0]))
            # No address is nearer to the start of its section than the first one.
            if crosses(addr):
                addr = aligned(addr - addr % self.boundary + self.boundary)
            if not crosses(addr) and addr + self.size <= min(item.limit, self.window[1]):
                return addr
        return None

    def constraints(self) -> Iterator[tuple[str, str, "Request"]]:
        """Each one's name, what it demands, and the request without it."""
        if self.align > 1:
            phase = f" plus {counted(self.phase, 'byte')}" if self.phase else ""
            yield ("the alignment", f"at a multiple of {exact(self.align)}{phase}",
                   self._replace(align=0, phase=0))
        if self.boundary:
            yield ("the boundary", f"not crossing a multiple of {exact(self.boundary)}",
                   self._replace(boundary=0))
        if self.window != (0, MAX_NUMBER):
            yield ("the window", f"within {self.window[0]:#x}-{self.window[1]:#x}",
                   self._replace(window=(0, MAX_NUMBER)))


def exact(size: int) -> str:
    """Sizes that a sentence compares must not be rounded to the same text."""
    if size < 1024:
        return counted(size, "byte")
    unit = 1 << (size.bit_length() - 1) // 10 * 10
    return f"{size_text(size)} ({size:,} bytes)" if size % unit else size_text(size)


def listing(items: list[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def share(part: int, whole: int) -> str:
    """Only none is 0%, and only all is 100%."""
    percent = round(100 * part / whole)
    return ("under 1%" if part and not percent else
            "over 99%" if part < whole and percent == 100 else f"{percent}%")


def state(stats: dict[str, int]) -> Iterator[str]:
    total, free, ranges = stats["total"], stats["free"], stats["ranges"]
    if not total:
        yield "The pool has no addresses: its driver has added no span, or has removed them all."
        return
    used = stats.get("used", total - free)
    grain = f", in units of {exact(stats['grain'])} (the grain)" if "grain" in stats else ""
    text = f"The pool has {size_text(total)}{grain}. "
    text += (f"{size_text(used)} ({share(used, total)}) is allocated." if used else
             "Nothing is allocated.")
    if stats.get("peak_used"):
        text += f" The peak was {size_text(stats['peak_used'])}."
    if not free:
        text += " Nothing is free."
    elif ranges == 1:
        text += f" {size_text(free)} is free, in one range."
    else:
        text += (f" {size_text(free)} is free, in {counted(ranges, 'range')}. The largest has "
                 f"{size_text(stats['largest'])}, which is {share(stats['largest'], free)} of the "
                 "free space. No contiguous allocation can be larger.")
    yield text


def troubles(stats: dict[str, int]) -> Iterator[str]:
    if stats.get("listed"):
        yield (f"The emergency list holds {counted(stats['listed'], 'free range')}, because the "
               "kernel had no memory for tree nodes. They can still be allocated, but calls may "
               "be slower until memory returns.")
    elif stats.get("takeovers"):
        yield (f"The kernel has had no memory for tree nodes {counted(stats['takeovers'], 'time')}"
               ". The emergency list took over, and is empty again.")
    if stats.get("lost"):
        yield (f"The pool has lost {exact(stats['lost'])}, because something wrote to free memory "
               "that held the emergency list. Look for a use after free, by the CPU or the device.")
    if stats.get("retiring_pending"):
        yield (f"The driver has retired {exact(stats.get('retiring', 0))}, of which "
               f"{exact(stats['retiring_pending'])} is still allocated. Those addresses leave "
               "the pool as they are freed. The debugfs file 'retiring' lists them.")
    if stats.get("misuses"):
        yield (f"The pool has refused {counted(stats['misuses'], 'call')} as the driver's "
               "mistake, such as a double free or a bad argument. The kernel's log names the "
               "caller: dmesg | grep 'cbs: '")


def reason(cause: str, request: Request, free: int, largest: int) -> str:
    limits = listing([name for name, _, _ in request.constraints()])
    then = f"{exact(free)} was free, and the largest range had {exact(largest)}"
    if cause == "full":
        return (f"The pool was too full: {f'only {exact(free)}' if free else 'nothing'} was free. "
                "Free or evict something, add a span, or look for a leak.")
    if cause == "fragmented":
        return (f"The free space was fragmented: {then}. Evict a neighbour of a large range, or "
                "allocate in pieces with cbs_pool_alloc_scatter().")
    if cause == "constrained":
        return (f"A free range was large enough: {then}. But " +
                (f"no free address met {limits}." if limits else "the request could not use it."))
    if cause == "busy":
        return ("Some of that range was already allocated. This comes from a request for an exact "
                "address, or from growing an allocation in place.")
    if cause == "no_memory":
        return ("The kernel had no memory for the pool's tree nodes. Use GFP_KERNEL if the caller "
                "may sleep, reserve nodes with cbs_pool_prealloc(), or give the pool a backing.")
    if cause == "timeout":
        return f"It waited for space until its time ran out. At that moment {then}."
    return f"The cause was '{cause}', which this version of cbs-tool does not know."


def prospect(request: Request, pool: Dump) -> str:
    """How the same request would do against the free ranges of the dump."""
    if (addr := request.place(pool.free)) is not None:
        return f"There is room for that request now, at {addr:#x}."
    text = "There is still no room for that request in one range."
    enough = [name for name, _, eased in request.constraints()
              if eased.place(pool.free) is not None]
    if enough:
        text += f" There would be room without {listing(enough, 'or without')}."
    return text


def failure(pool: Dump) -> Iterator[str]:
    cause = pool.words.get("last_failure")
    counts = {key.removeprefix("failures_"): count for key, count in pool.stats.items()
              if key.startswith("failures_") and count}
    if sum(counts.values()) > 1:
        yield (f"{sum(counts.values()):,} allocations have failed: " +
               listing([f"{count:,} because {CAUSES.get(key, key)}"
                        for key, count in counts.items()]) + ".")
    if cause == "none":
        yield "No allocation has failed."
        return
    try:
        size, align, phase, boundary, free, largest = (
            pool.stats[f"last_failure_{key}"]
            for key in ("size", "align", "phase", "boundary", "free", "largest"))
        base, limit = (int(addr, 16) for addr in pool.words["last_failure_window"].split("-"))
        cause = pool.words["last_failure"]
    except KeyError:
        yield (f"The last failed because {CAUSES.get(cause, cause)}. The dump lacks the details."
               if cause else "The dump lacks the lines that tell of the last failure.")
        return
    grain = pool.stats.get("grain") or 1
    request = Request(-(-size // grain * grain), align if align > grain else 0, phase, boundary,
                      (base, limit))
    asked = (f"the exact range {base:#x}-{limit:#x}" if cause == "busy" else
             ", ".join([exact(size), *(demand for _, demand, _ in request.constraints())]))
    yield f"The last failure was a request for {asked}. {reason(cause, request, free, largest)}"
    # A range that failed to grow includes the allocation itself, so "busy" cannot be judged.
    if cause not in ("no_memory", "busy") and pool.whole():
        yield prospect(request, pool)


def account(pool: Dump) -> Iterator[str]:
    if not {"total", "free", "largest", "ranges"} <= pool.stats.keys():
        if fault := pool.fault() or pool.gap():
            raise Refusal(f"the statistics are missing or cut short, and so is the rest: {fault}")
        yield from state({"total": pool.spans.size, "free": pool.free.size,
                          "largest": pool.free.largest, "ranges": len(pool.free)})
        yield from troubles({"listed": sum(pool.free.listed)})
        yield "The dump has no statistics, so it says nothing of failures: give 'stats' too."
        return
    if (pool.spans or pool.free) and (doubt := pool.fault() or pool.gap() or pool.doubt()):
        say(f"warning: {doubt}. What follows is from the statistics")
    yield from state(pool.stats)
    yield from troubles(pool.stats)
    yield from failure(pool)


def show(title: str, paragraphs: Iterable[str]) -> None:
    texts = [textwrap.fill(text, 78, initial_indent="  ", subsequent_indent="  ",
                           break_on_hyphens=False) for text in paragraphs]
    print(printable(f"{title}:\n" + "\n\n".join(texts)))


def read(paths: list[str], wanted: Optional[int]) -> Dump:
    sources = [Input(path) for path in dump.files_of(paths)]
    if len(sources) == 1:
        identify(sources[0], Kind.STATS, Kind.DUMP)
    return dump.read(sources, wanted)


def explain_all() -> None:
    pools = kernel.pools()
    if not pools:
        print("cbs is loaded, but there is no pool.")
    for index, (label, row) in enumerate(pools.items()):
        print("\n" * bool(index), end="")
        home = os.path.join(kernel.pools_directory(), label)
        if os.path.isdir(home):
            show(label, account(read([home], None)))
        else:
            show(label, [*state(row), *troubles(row),
                         "Its driver gave it no name, so debugfs has nothing on its failures."])


def explain(args: argparse.Namespace) -> None:
    if not args.files:
        explain_all()
        return
    paths = [kernel.locate(path) for path in args.files]
    if all(map(os.path.isdir, paths)):
        for index, path in enumerate(paths):
            print("\n" * bool(index), end="")
            show(os.path.basename(os.path.abspath(path)), account(read([path], args.dump)))
    else:
        show(", ".join(Input(path).name for path in paths), account(read(paths, args.dump)))


def define(parser: argparse.ArgumentParser) -> None:
    dump.define(parser)
    parser.add_argument("files", nargs="*", metavar="INPUT",
                        help="a live pool's name, its debugfs directory or copies of its files, "
                        "or what cbs_pool_describe() printed (default: every live pool)")
    parser.set_defaults(main=explain)
