# SPDX-License-Identifier: GPL-2.0-only
"""Say why a pool's calls have failed: as much as its dump shows, and no more."""

from typing import Iterable, Iterator, NamedTuple, Optional

from command import MAX_NUMBER, counted
from dump import Dump, Range
from words import Units, listing

CAUSES = {
    "full": "too little was free",
    "fragmented": "no one range was large enough",
    "constrained": "no range met the constraints",
    "busy": "the exact range was not to be had",
    "no_memory": "there was no memory for metadata",
    "timeout": "a wait ran out",
}

# By 'last_failure_detail'. Each of these is the whole reason.
DETAILS = {
    "over_pool": "The request is larger than the whole pool, so no eviction can help. Check its "
                 "size, or add a span.",
    "over_span": "The request is larger than any one span, and an allocation never crosses the "
                 "edge of a span. No eviction can help: add a larger span.",
    "no_span": "No span could hold it under those constraints, even if it were empty. So the "
               "call did not wait.",
    "allocated": "Some of that range was already allocated.",
    "retiring": "Some of that range has been retired with cbs_pool_retire(), and is never given "
                "out again.",
    "span_end": "An allocation was to grow in place, past the end of its span. Allocate a larger "
                "one, and move the data.",
    "prealloc": "The request's prealloc was used up. Give cbs_pool_prealloc() a larger count.",
    "atomic": "The kernel had no memory for the pool's metadata, and the call could not wait for "
              "any. Use GFP_KERNEL if the caller may sleep, or cbs_pool_prealloc(), or give the "
              "pool a backing.",
    "queued": "Its time ran out while earlier waiters were still before it. With CBS_POOL_FAIR a "
              "waiter is not served out of turn, even if there is room.",
}

# By 'last_error', for what 'last_failure' does not cover.
ERRORS = {
    -12: "the kernel had no memory for the pool's metadata, or a prealloc was used up",
    -16: "part of the range was allocated or retiring. cbs_pool_retire() takes such a range",
    -117: "the pool's records are inconsistent, or something wrote over its emergency list",
    -512: "a signal ended the wait",
}
ALLOCATING = ("cbs_pool_alloc", "cbs_node_insert", "cbs_pool_resize")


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

    def usable(self, ranges: Iterable[Range]) -> list[int]:
        """What each range offers to a scatter, the most first."""
        align = max(self.align, 1)
        sizes = (min(item.limit, self.window[1]) // align + max(item.base, self.window[0]) // -align
                 for item in ranges)
        return sorted((size * align for size in sizes if size > 0), reverse=True)

    def constraints(self, units: Units) -> Iterator[tuple[str, str, "Request"]]:
        """Each one's name, what it demands, and the request without it."""
        if self.align > 1:
            phase = f" plus {units.exact(self.phase)}" if self.phase else ""
            yield ("the alignment", f"at a multiple of {units.exact(self.align)}{phase}",
                   self._replace(align=0, phase=0))
        if self.boundary:
            yield ("the boundary", f"not crossing a multiple of {units.exact(self.boundary)}",
                   self._replace(boundary=0))
        if self.window != (0, MAX_NUMBER):
            yield ("the window", f"within {self.window[0]:#x}-{self.window[1]:#x}",
                   self._replace(window=(0, MAX_NUMBER)))


class Failure:
    """The last allocation that failed. Raises KeyError if the dump lacks its lines."""

    def __init__(self, pool: Dump) -> None:
        self.pool, self.units = pool, Units(pool.stats.get("grain"))
        size, align, phase, boundary, self.free, self.largest = (
            pool.stats[f"last_failure_{key}"]
            for key in ("size", "align", "phase", "boundary", "free", "largest"))
        base, limit = (int(addr, 16) for addr in pool.words["last_failure_window"].split("-"))
        grain = pool.stats.get("grain") or 1
        self.request = Request(-(-size // grain * grain), align if align > grain else 0, phase,
                               boundary, (base, limit))
        self.limits = list(self.request.constraints(self.units))
        self.cause = pool.words["last_failure"]
        # Releases before 0.3 print none of these.
        self.detail = pool.words.get("last_failure_detail")
        self.pieces = pool.stats.get("last_failure_pieces", 0)
        self.gap = pool.stats.get("last_failure_gap", 0)

    def asked(self) -> str:
        if self.cause == "busy":
            return "the exact range {:#x}-{:#x}".format(*self.request.window)
        parts = [self.units.exact(self.request.size), *(demand for _, demand, _ in self.limits)]
        if self.pieces:
            parts.append(f"in at most {counted(self.pieces, 'piece')}")
        if self.gap:
            parts.append(f"{self.units.exact(self.gap)} away from nodes of other colours")
        return ", ".join(parts)

    def guess(self) -> Optional[str]:
        """For an old dump: what its other lines show, or that it does not say."""
        if self.cause == "busy":
            return ("The dump does not say whether part of it was allocated or retired, or "
                    "whether an allocation was to grow past the end of its span.")
        if self.cause == "no_memory":
            return ("There was no memory for the pool's metadata. The dump does not say whether "
                    "the kernel had none, or a prealloc was used up.")
        if self.request.size > self.pool.stats["total"]:
            return DETAILS["over_pool"]
        return None

    def could_scatter(self) -> bool:
        request = self.request
        return not (request.phase or request.boundary or self.gap or
                    request.size % max(request.align, 1))

    def hopeless(self) -> bool:
        """Whether no eviction could make room for it in one range."""
        return self.pool.whole() and self.request.place(self.pool.spans) is None

    def no_room(self, then: str) -> str:
        names = [name for name, _, _ in self.limits]
        if self.detail == "pieces":
            also = f", or more room than meets {listing(names)}" * bool(names)
            return (f"It needs more pieces than were allowed{also}: {then}. Raise max_pieces, or "
                    "evict something.")
        if self.cause != "constrained" and names and not self.pieces and self.hopeless():
            return f"At that moment {then}. But no eviction can help."
        if self.cause == "full":
            free = f"only {self.was_free()}" if self.free else "nothing was free"
            return (f"The pool was too full: {free}. Free or evict something, add a span, or "
                    "look for a leak.")
        if self.pieces and names:
            return (f"Enough was free ({self.units.exact(self.free)}), but too little met "
                    f"{listing(names)}.")
        if self.cause == "fragmented" and not self.pieces:
            doubt = "" if self.detail else " The dump does not say whether it was one already."
            return f"The free space was fragmented: {then}. Evict a neighbour of a large range" + (
                f", or make the request a scatter, with cbs_pool_alloc_scatter().{doubt}"
                if self.could_scatter() else ".")
        text = f"A free range was large enough: {then}."
        if not self.detail:
            names.append("a gap between colours")
            return (f"{text} But it did not meet {listing(names, 'or')}. The dump does not say "
                    "whether the request was for a node with such a gap.")
        if names := names + ["the gap between colours"] * bool(self.gap):
            return f"{text} But no free address met {listing(names)}."
        return "There was no room when it searched, but another caller freed some just afterwards."

    def was_free(self) -> str:
        return f"{self.units.exact(self.free)} {self.units.verb(self.free, 'was', 'were')} free"

    def reason(self) -> str:
        then = f"{self.was_free()}, and the largest range had {self.units.exact(self.largest)}"
        if self.detail == "allocated" and self.pool.stats.get("lost"):
            return "Some of that range was already allocated, or lost."
        if text := DETAILS.get(self.detail) if self.detail else self.guess():
            return text + " Or allocate in pieces, with cbs_pool_alloc_scatter()." * (
                self.detail == "over_span" and self.could_scatter())
        if (self.detail not in (None, "none", "pieces") or self.cause not in CAUSES or
                self.cause == "busy"):
            return (f"The cause was '{self.cause}: {self.detail}', which this version of cbs-tool "
                    "does not know.")
        if self.cause == "no_memory":
            return ("The kernel had no memory for the pool's metadata, though the call could wait "
                    "for some. A pool with a backing needs none.")
        if self.cause == "timeout":
            return f"It waited for space until its time ran out. At that moment {then}."
        return self.no_room(then)

    def prospect(self) -> Optional[str]:
        """How the same request would do against the spans and free ranges of the dump."""
        pool, request = self.pool, self.request
        # A range that failed to grow includes the allocation itself, so "busy" cannot be judged.
        if (self.cause in ("no_memory", "busy") or
                request.size > (pool.stats["total"] if self.pieces else pool.spans.largest)):
            return None
        if self.pieces:
            lack = request.size
            for count, size in enumerate(request.usable(pool.free), 1):
                if (lack := lack - size) <= 0:
                    return f"There is room for that request now in {counted(count, 'piece')}."
            return "There is no room for that request now, in any number of pieces."
        if (addr := request.place(pool.free)) is not None:
            if self.gap:
                return (f"Without the gap there would be room now, at {addr:#x}. The dump does "
                        "not show where the colours are.")
            unless = ", unless it needs a gap" * (not self.detail and self.cause == "constrained")
            return f"There is room for that request now, at {addr:#x}{unless}."
        enough = [name for name, _, eased in self.limits if eased.place(pool.free) is not None]
        return (("No span could hold that request now, even if it were empty."
                 if self.hopeless() else "There is still no room for that request in one range.") +
                f" There would be room without {listing(enough, 'or without')}." * bool(enough))


def allocations(pool: Dump) -> Iterator[str]:
    cause = pool.words.get("last_failure")
    counts = {key.removeprefix("failures_"): count for key, count in pool.stats.items()
              if key.startswith("failures_") and count}
    if sum(counts.values()) > 1:
        yield (f"{sum(counts.values()):,} allocations have failed: " +
               listing([f"{count:,} because {CAUSES.get(key, key)}"
                        for key, count in counts.items()]) + ".")
    if cause == "none":
        others = pool.stats.get("misuses") or "last_error" in pool.words
        yield f"No {'other ' * bool(others)}allocation has failed."
        return
    try:
        failure = Failure(pool)
    except KeyError:
        yield (f"The last failed because {CAUSES.get(cause, cause)}. The dump lacks the details."
               if cause else "The dump lacks the lines that tell of the last failure.")
        return
    yield f"The last failure was a request for {failure.asked()}. {failure.reason()}"
    if pool.whole() and (prospect := failure.prospect()):
        yield prospect


def call_text(line: str) -> tuple[str, int, str]:
    """The call, the errno and the rule of 'last_misuse' or 'last_error'."""
    name, err, addr, size, *rule = line.split()
    place = f" with address {addr} and size {int(size):#x}" if int(addr, 16) else ""
    return f"{name}(){place}", int(err), " ".join(rule)


def other_calls(pool: Dump) -> Iterator[str]:
    if count := pool.stats.get("misuses"):
        text = "The dump does not say which rule was broken"
        if line := pool.words.get("last_misuse"):
            call, _, rule = call_text(line)
            text = f"The last was {call}: {rule}"
        yield (f"The pool has refused {counted(count, 'call')} as the driver's mistake. {text}. "
               "The kernel's log names the caller: dmesg | grep 'cbs: '")
    if line := pool.words.get("last_error"):
        call, err, _ = call_text(line)
        if err == -512 or not call.startswith(ALLOCATING):
            why = ERRORS.get(err, f"error {err}, which this version of cbs-tool does not know")
            yield f"A call of {call} has failed: {why}."


def failures(pool: Dump) -> Iterator[str]:
    yield from other_calls(pool)
    yield from allocations(pool)
