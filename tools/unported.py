# SPDX-License-Identifier: GPL-2.0-only
"""Make allocations and frees from the events of a gen_pool, a drm_mm or an IOMMU.

An allocation may be known in full only at its free: an unmap gives the size of a
scatterlist, and a removal the address of a node. So the events wait in a temporary
file, where they are corrected, until the whole recording has been read.
"""

import re
import struct
import tempfile
from collections import Counter
from typing import Iterator, NamedTuple, Optional

from command import MAX_NUMBER, Refusal, power_of_two
from live import Live
from probes import PROBES

# A recorder adds its process's number to the names. Only "perf trace" has the bracket.
PROBE = rf"cbs_({'|'.join(PROBES)})(?:_\d+)?"
EVENT = re.compile(rf"\b{PROBE}(?::(?:\s+|$)|\()|"
                   r"\b(map|unmap)(?::\s+(?=IOMMU:|iova=)|\((?=iova:|paddr:))")
FIELD = re.compile(r"(\w+)(?:=|: (?!\w+=))([^\s,]+?)(?=[\s,]|\)?$)")
# ftrace's "fields" option may print a pointer as a symbol, and then in decimal.
SYMBOL = re.compile(r"(?<!algo)=\S+\+0x\S+(?: \[\w+\])? \((-?\d+)\)")
NUMBER = re.compile(r"0x[0-9a-f]{1,16}|-?[0-9]{1,20}")
CALLER = re.compile(r"\(([A-Za-z_][\w.]*)\+0x[\w/]+( \[\w+\])?(?: <- |\))")
FIELDS = {name: re.findall(r"(\w+)=", probe.fields) for name, probe in PROBES.items()}
FIELDS.update(map=["iova", "size"], unmap=["iova", "size", "unmapped_size"])
# With its last digit cut off, a kernel pointer is below this.
KERNEL = 1 << 60
PAGE = 4096
MAX_POOLS = 100_000

NOTES = {
    "failed": "failed requests left out",
    "unanswered": "requests left out, as their results were not recorded",
    "fixed": "allocations at fixed addresses, which a trace does not keep",
    "algorithm": "allocations by an unknown algorithm, written with no alignment",
    "overlaps": "maps of addresses that were still mapped: several domains are mixed, or "
                "events were lost",
}
LIMITS = {
    "gen_pool": "sizes are as requested, before the pool rounded them up",
    "drm_mm": "sizes are in the driver's unit, which may be pages; ranges, colours and "
              "modes are not kept",
    "iommu": "the events name no domain and no alignment: all are taken as one domain, "
             "and as aligned to their size where their addresses are",
}

# "unplaced" is an allocation whose address is not known, and "" is an event that was withdrawn.
KINDS = ("", "alloc", "unplaced", "free")
# The index of its kind, the pool's id, base, size, alignment, line.
RECORD = struct.Struct("<BIQQQQ")
Fields = dict[str, int]


class Pool:
    def __init__(self, source: str, pointer: int, ident: int) -> None:
        self.source, self.ident = source, ident
        self.label = f"{source}/{pointer:x}" if pointer else source
        self.caller = ""
        self.counts: Counter[str] = Counter()
        # Its lowest bit is the largest unit that fits all that was seen.
        self.bits = PAGE

    def function(self) -> str:
        """The caller without its module. Unlike the address, it outlasts a reboot."""
        return self.caller.partition(" ")[0]

    def notes(self) -> list[str]:
        """tracefile.py reads the first two again."""
        return [f"recorded from: {self.source}", f"grain: {self.bits & -self.bits}",
                *[f"first caller: {self.caller}"] * bool(self.caller), LIMITS[self.source],
                *(f"{self.counts[key]} {text}" for key, text in NOTES.items() if self.counts[key])]


class Request(NamedTuple):
    pool: Pool
    fields: Fields
    # The key of a note to count, if it succeeds.
    note: str


def parse(name: str, line: str, start: re.Match[str]) -> tuple[Fields, str]:
    """An event's numbers, and its algorithm if it has one."""
    texts = dict(FIELD.findall(SYMBOL.sub(r"=\1", line[start.end():])))
    if start[0].endswith("("):
        # "perf trace" leaves out what is 0, so only its bracket shows that a line is whole.
        texts = {**dict.fromkeys(FIELDS[name], "0"), **texts} if ")" in line[-2:] else {}
    fields = {key: int(text, 16 if text[1:2] == "x" else 10) & MAX_NUMBER
              for key, text in texts.items() if NUMBER.fullmatch(text)}
    # Most algorithms have no data, so that the kernel fails to fetch an alignment.
    if texts.get("align") == "(fault)":
        fields["align"] = 0
    if (any(key not in fields for key in FIELDS[name] if key != "algo") or
            name in PROBES and fields[FIELDS[name][-1]] < KERNEL):
        raise Refusal(f"a {'cbs_' if name in PROBES else 'iommu:'}{name} event that is cut short "
                      "or changed, or is from a 32-bit kernel")
    return fields, texts.get("algo", "")


class Unported:
    def __init__(self) -> None:
        self.file = tempfile.SpooledTemporaryFile(1 << 20)
        self.records = self.line = 0
        # A request whose result was missed shows when another takes its place.
        self.lost = 0
        self.pools: dict[tuple[str, int], Pool] = {}
        # By stack pointer.
        self.requests: dict[int, Request] = {}
        # The record of each node whose address is not known yet.
        self.nodes: dict[int, int] = {}
        # The ID of each is its record.
        self.maps = Live()

    def pool(self, source: str, pointer: int) -> Pool:
        if (source, pointer) not in self.pools:
            if len(self.pools) == MAX_POOLS:
                raise Refusal(f"more than the limit of {MAX_POOLS:,} pools")
            self.pools[source, pointer] = Pool(source, pointer, len(self.pools) + 1)
        return self.pools[source, pointer]

    def add(self, kind: str, pool: Pool, base: int, size: int, align: int = 0) -> int:
        if not size or base + size > MAX_NUMBER + 1:
            raise Refusal("an event whose range is empty, or passes the end of the addresses")
        # gen_pool rounds sizes up, so they say nothing of its unit.
        pool.bits |= base if pool.source == "gen_pool" else base | size
        self.file.write(RECORD.pack(KINDS.index(kind), pool.ident, base, size, align, self.line))
        self.records += 1
        return self.records - 1

    def fetch(self, record: int) -> list[int]:
        self.file.seek(record * RECORD.size)
        values = RECORD.unpack(self.file.read(RECORD.size))
        self.file.seek(0, 2)
        return list(values)

    def correct(self, record: int, kind: str, base: int = 0, size: int = 0,
                align: Optional[int] = None) -> None:
        _, ident, _, _, old, line = self.fetch(record)
        self.file.seek(record * RECORD.size)
        self.file.write(RECORD.pack(KINDS.index(kind), ident, base, size,
                                    old if align is None else align, line))
        self.file.seek(0, 2)

    def request(self, name: str, pool: Pool, fields: Fields, algorithm: str) -> None:
        note = "fixed" if name == "drm_mm_reserve" else ""
        if pool.source == "gen_pool":
            algorithm = ("first_fit_align" if fields.get("algo") == 0 else
                         re.sub(r"^gen_pool_|[+.].*", "", algorithm))
            fields["align"] = {"first_fit_order_align": power_of_two(fields["size"]) & MAX_NUMBER,
                               "first_fit_align": fields["align"]}.get(algorithm, 0)
            note = ("" if algorithm.startswith(("first_fit", "best_fit")) else
                    "fixed" if algorithm == "fixed_alloc" else "algorithm")
        if old := self.requests.get(fields["sp"]):
            old.pool.counts["unanswered"] += 1
            self.lost += 1
        self.requests[fields["sp"]] = Request(pool, fields, note)

    def result(self, source: str, result: Fields, line: str) -> None:
        # On x86-64, a function's return has taken its address off the stack.
        request = self.requests.pop(result["sp"], None) or self.requests.pop(result["sp"] - 8, None)
        # The request came before the recording, or was filtered out.
        if not request:
            return
        pool, fields = request.pool, {**request.fields, **result}
        if pool.source != source:
            pool.counts["unanswered"] += 1
            return
        if not pool.caller and (caller := CALLER.search(line)):
            pool.caller = caller[1] + (caller[2] or "")
        if fields["error"] if source == "drm_mm" else not fields["addr"]:
            pool.counts["failed"] += 1
            return
        pool.counts[request.note] += 1
        record = self.add("alloc" if "addr" in fields else "unplaced", pool, fields.get("addr", 0),
                          fields["size"], fields.get("align", 0))
        if "addr" not in fields:
            if fields["node"] in self.nodes:
                # Its removal was lost, and its address with it.
                self.correct(self.nodes[fields["node"]], "")
                self.lost += 1
            self.nodes[fields["node"]] = record

    def free(self, pool: Pool, fields: Fields) -> None:
        base, size = fields["addr"], fields["size"]
        if not size:
            return
        self.add("free", pool, base, size)
        record = self.nodes.pop(fields.get("node", 0), None)
        if record is not None:
            _, ident, _, inserted, _, _ = self.fetch(record)
            # After lost events, the node may have been put to another use.
            self.correct(record, "alloc" if (ident, inserted) == (pool.ident, size) else "",
                         base, size)

    @staticmethod
    def alignment(base: int, size: int) -> int:
        """What dma-iommu would have asked for, unless the address shows otherwise."""
        align = power_of_two(size) & MAX_NUMBER
        return align if align and not base % align else 0

    def map(self, pool: Pool, base: int, size: int) -> None:
        record = self.add("alloc", pool, base, size, self.alignment(base, size))
        pool.counts["overlaps"] += bool(self.maps.take(base, base + size))
        self.maps.add(base, size, 0, record)

    def unmap(self, pool: Pool, base: int, size: int) -> None:
        """A scatterlist is mapped in pieces, and unmapped whole."""
        self.add("free", pool, base, size)
        pieces = self.maps.take(base, base + size)
        if not pieces:
            return
        (low, length, _, first), (high, last_length, _, _) = pieces[0], pieces[-1]
        if low == base and length < size and high + last_length <= base + size:
            self.correct(first, "alloc", base, size, self.alignment(base, size))
            for *_, record in pieces[1:]:
                self.correct(record, "")

    def forget_requests(self) -> None:
        """After a gap, a result may belong to another call with the same stack pointer."""
        for request in self.requests.values():
            request.pool.counts["unanswered"] += 1
        self.requests.clear()

    def read(self, line: str, number: int, start: re.Match[str], ends: bool) -> None:
        name, self.line = start[1] or start[2], number
        fields, algorithm = parse(name, line, start)
        if name in PROBES:
            source = PROBES[name].source
            if "pool" not in FIELDS[name]:
                self.result(source, fields, line)
            elif "sp" in FIELDS[name]:
                self.request(name, self.pool(source, fields["pool"]), fields, algorithm)
            else:
                self.free(self.pool(source, fields["pool"]), fields)
        elif not ends and fields["size"] != fields.get("unmapped_size"):
            raise Refusal("its last number may lack digits")
        elif size := fields["size" if name == "map" else "unmapped_size"]:
            (self.map if name == "map" else self.unmap)(self.pool("iommu", 0), fields["iova"], size)

    def __iter__(self) -> Iterator[tuple[str, Pool, int, int, int, int]]:
        """Kind, pool, base, size, alignment and line, once all has been read."""
        self.forget_requests()
        pools = list(self.pools.values())
        self.file.seek(0)
        while data := self.file.read(4096 * RECORD.size):
            for kind, ident, base, size, align, line in RECORD.iter_unpack(data):
                if kind:
                    yield KINDS[kind], pools[ident - 1], base, size, align, line
