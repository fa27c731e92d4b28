# SPDX-License-Identifier: GPL-2.0-only
"""The kprobe events with which to record a gen_pool or a drm_mm.

They use only exported functions, their first five arguments and the first fields of
struct drm_mm_node. Those are the same on x86-64 and arm64, from Linux 5.10 to 7.2.

Before Linux 6.9, a probe on a function's return cannot see its arguments. So an allocation
is two events, which the stack pointer joins: no two calls in progress have the same one,
whatever the task, CPU or interrupt. Each event ends with a kernel pointer, which has a
known length, so that a line that was cut short can be told from a whole one.

The kernel's lib/ is built without ftrace, and a distribution's kernel allows no kprobe
events in such code. There, gen_pool's events are put on the calls in the driver's module.
"""

import re
from typing import Iterator, NamedTuple

import calls
from command import Refusal

NODE = "addr=+8({0}):x64 size=+16({0}):u64"
ALLOC = "size=$arg2:u64 algo={}:symbol align={}:u32 pool=$arg1 sp=$stack"
# Where each has its algorithm and its alignment. With an algorithm of 0, the latter is as given.
ALLOCATORS = {"gen_pool_alloc_algo_owner": ("$arg3", "+0($arg4)"), **{
    f"gen_pool_dma_{alloc}{variant}": places for alloc in ("alloc", "zalloc")
    for variant, places in (("", (r"\0", r"\0")), ("_align", (r"\0", "$arg4")),
                            ("_algo", ("$arg4", "+0($arg5)")))}}
# The default is about two calls for each CPU, and preempted tasks can exceed that.
RETURN = "r512"


class Probe(NamedTuple):
    source: str
    kind: str
    function: str
    fields: str
    # What to put before the fields if the kernel accepts it.
    extra: str = ""


PROBES = {
    "gen_pool_alloc": Probe("gen_pool", "p", "gen_pool_alloc_algo_owner",
                            ALLOC.format(*ALLOCATORS["gen_pool_alloc_algo_owner"])),
    "gen_pool_allocated": Probe("gen_pool", RETURN, "gen_pool_alloc_algo_owner",
                                "addr=$retval sp=$stack"),
    # Only on calls: one event cannot have both kinds of probe.
    "gen_pool_called": Probe("gen_pool", "p", "", "addr=$retval sp=$stack"),
    "gen_pool_free": Probe("gen_pool", "p", "gen_pool_free_owner",
                           "addr=$arg2 size=$arg3:u64 pool=$arg1"),
    "drm_mm_insert": Probe("drm_mm", "p", "drm_mm_insert_node_in_range",
                           "size=$arg3:u64 align=$arg4:u64 node=$arg2 pool=$arg1 sp=$stack"),
    "drm_mm_inserted": Probe("drm_mm", RETURN, "drm_mm_insert_node_in_range",
                             "error=$retval:s32 sp=$stack", "addr=+8($arg2):x64"),
    "drm_mm_reserve": Probe("drm_mm", "p", "drm_mm_reserve_node",
                            NODE.format("$arg2") + " pool=$arg1 sp=$stack"),
    "drm_mm_reserved": Probe("drm_mm", RETURN, "drm_mm_reserve_node",
                             "error=$retval:s32 sp=$stack"),
    "drm_mm_remove": Probe("drm_mm", "p", "drm_mm_remove_node",
                           NODE.format("$arg1") + " node=$arg1 pool=+24($arg1):x64"),
}
SOURCES = ("gen_pool", "drm_mm")


def on_calls(module: str) -> Iterator[tuple[str, Probe]]:
    free = PROBES["gen_pool_free"]
    found, registers = calls.find(module, [*ALLOCATORS, free.function])
    if not found:
        raise Refusal(f"{module} has no call to a gen_pool that can be recorded")

    def at(name: str, place: str, fields: str = "") -> tuple[str, Probe]:
        # Within a function, the kernel does not know $arg1 or $retval.
        fields = re.sub(r"\$(?:arg(\d)|retval)", lambda arg: registers[int(arg[1] or 0) - 1],
                        fields or PROBES[name].fields)
        return name, PROBES[name]._replace(function=place, fields=fields)

    for call in found:
        if call.callee == free.function:
            yield at("gen_pool_free", call.before)
        else:
            yield at("gen_pool_alloc", call.before, ALLOC.format(*ALLOCATORS[call.callee]))
            yield at("gen_pool_allocated" if call.is_tail else "gen_pool_called", call.after)


def definitions(source: str, modules: list[str], group: str, suffix: str = "", home: str = ""
                ) -> list[list[str]]:
    """For each probe, the lines for kprobe_events to try. The last one suits every kernel."""
    chosen = dict.fromkeys(each for module in modules for each in on_calls(module)) or [
        (name, probe) for name, probe in PROBES.items()
        if probe.source == source and probe.function]
    return [[" ".join(filter(None, (f"{probe.kind}:{group}/cbs_{name}{suffix}",
                                    home + probe.function, extra, probe.fields)))
             for extra in dict.fromkeys((probe.extra, ""))] for name, probe in chosen]
