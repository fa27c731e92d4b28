# SPDX-License-Identifier: GPL-2.0-only
"""Say in plain words how a pool stands, and why its last request failed."""

import argparse
import os
import textwrap
from typing import Iterable, Iterator, Optional

import dump
import kernel
from command import Refusal, counted, printable, say
from dump import Dump
from failure import failures
from inputs import Input
from kinds import Kind, identify
from words import Units, share


def state(stats: dict[str, int]) -> Iterator[str]:
    total, free, ranges = stats["total"], stats["free"], stats["ranges"]
    if not total:
        yield "The pool has no addresses: its driver has added no span, or has removed them all."
        return
    used = stats.get("used", total - free)
    units = Units(stats.get("grain"))
    size_text = units.rough
    if units.are_bytes():
        text = (f"The pool has {size_text(total)}, in units of {units.exact(stats['grain'])} "
                "(the grain). ")
        taken = f"{size_text(used)} ({share(used, total)}) is allocated."
    else:
        text = f"The pool has {size_text(total)}, which may be IDs, pages or bytes. "
        taken = f"{used:,} of {total:,} ({share(used, total)}) are allocated."
    text += taken if used else "Nothing is allocated."
    if stats.get("peak_used"):
        text += f" The peak was {size_text(stats['peak_used'])}."
    verb = units.verb(free, "is", "are")
    if not free:
        text += " Nothing is free."
    elif ranges == 1:
        text += f" {size_text(free)} {verb} free, in one range."
    else:
        text += (f" {size_text(free)} {verb} free, in {counted(ranges, 'range')}. The largest has "
                 f"{size_text(stats['largest'])}, which is {share(stats['largest'], free)} of the "
                 "free space. No contiguous allocation can be larger.")
    yield text


def troubles(stats: dict[str, int]) -> Iterator[str]:
    exact = Units(stats.get("grain")).exact
    if stats.get("listed"):
        yield (f"The emergency list holds {counted(stats['listed'], 'free range')}, because the "
               "kernel had no memory for metadata. They can still be allocated, but calls may "
               "be slower until memory returns.")
    elif stats.get("takeovers"):
        yield (f"The kernel has had no memory for metadata {counted(stats['takeovers'], 'time')}"
               ". The emergency list took over, and is empty again.")
    if stats.get("lost"):
        yield (f"The pool has lost {exact(stats['lost'])}, because something wrote to free memory "
               "that held the emergency list. Look for a use after free, by the CPU or the device.")
    if stats.get("retiring_pending"):
        yield (f"The driver has retired {exact(stats.get('retiring', 0))}, of which "
               f"{exact(stats['retiring_pending'])} is still allocated. Those addresses leave "
               "the pool as they are freed. The debugfs file 'retiring' lists them.")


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
    yield from failures(pool)


def show(title: str, paragraphs: Iterable[str]) -> None:
    texts = [textwrap.fill(text, 78, initial_indent="  ", subsequent_indent="  ",
                           break_on_hyphens=False) for text in paragraphs]
    print(printable(f"{title}:\n" + "\n\n".join(texts)))


def read(paths: list[str], wanted: Optional[int]) -> list[Dump]:
    sources = [Input(path) for path in dump.files_of(paths)]
    if len(sources) == 1:
        identify(sources[0], Kind.STATS, Kind.DUMP)
    return dump.read_each(sources, wanted)


def explain_all() -> None:
    pools = kernel.pools()
    if not pools:
        print("cbs is loaded, but there is no pool.")
    for index, (label, row) in enumerate(pools.items()):
        print("\n" * bool(index), end="")
        home = kernel.directory_of(label)
        if os.path.isdir(home):
            show(label, account(read([home], None)[0]))
        else:
            show(label, [*state(row), *troubles(row),
                         "Its driver gave it no name, so debugfs has nothing on its failures."])


def explain(args: argparse.Namespace) -> None:
    if not args.files:
        explain_all()
        return
    paths = [kernel.locate(path) for path in args.files]
    first = True
    for group in [[path] for path in paths] if all(map(os.path.isdir, paths)) else [paths]:
        name = ", ".join(os.path.basename(os.path.abspath(path)) if os.path.isdir(path) else
                         Input(path).name for path in group)
        pools = read(group, args.dump)
        for pool in pools:
            print("\n" * (not first), end="")
            first = False
            unnamed = name if len(pools) == 1 else f"Dump {pool.number}, from {pool.place}"
            try:
                paragraphs = list(account(pool))
            except Refusal as refusal:
                if len(pools) == 1:
                    raise
                paragraphs = [f"Nothing can be said of it: {refusal}."]
            show(pool.words.get("label", unnamed), paragraphs)


def define(parser: argparse.ArgumentParser) -> None:
    dump.define(parser)
    parser.add_argument("files", nargs="*", metavar="INPUT",
                        help="a live pool's name, its debugfs directory or copies of its files, "
                        "or what cbs_pool_describe() printed (default: every live pool)")
    parser.set_defaults(main=explain)
