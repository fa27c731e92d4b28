# SPDX-License-Identifier: GPL-2.0-only
"""Find where a kernel module calls functions, from the relocations in its file."""

import lzma
import os
import re
import struct
import zlib
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from typing import Container, Iterator, NamedTuple, Optional

from command import Refusal, say
from inputs import Input

X86_64, ARM64 = 62, 183
SYMTAB, RELA, FUNC = 2, 4, 2
ARM64_JUMP, ARM64_CALL = 282, 283
X86_OPCODES = X86_CALL, X86_JUMP = 0xe8, 0xe9
REGISTERS = {X86_64: ("%di", "%si", "%dx", "%cx", "%r8", "%ax"),
             ARM64: ("%x0", "%x1", "%x2", "%x3", "%x4", "%x0")}


class Section(NamedTuple):
    name: int
    kind: int
    offset: int
    size: int
    link: int
    info: int


class Symbol(NamedTuple):
    name: str
    kind: int
    section: int
    value: int


class Relocation(NamedTuple):
    section: int
    offset: int
    kind: int
    symbol: Symbol
    addend: int


class Call(NamedTuple):
    callee: str
    # As kprobe_events takes them: MODULE:SYMBOL+OFFSET.
    before: str
    after: str
    # A tail call does not come back, so that "after" is the function whose return ends it.
    is_tail: bool


def file_of(name: str) -> str:
    if "/" in name or ".ko" in name:
        return name
    home = Path("/lib/modules", os.uname().release)
    listed = (home / "modules.dep").read_text() if (home / "modules.dep").exists() else ""
    pattern = "[-_]".join(map(re.escape, re.split("[-_]", name)))
    if match := re.search(rf"^((?:\S*/)?{pattern}\.ko[.\w]*):", listed, re.MULTILINE):
        return str(home / match[1])
    raise Refusal(f"{home} has no module {name}: give the path of its .ko file")


class Module:
    def __init__(self, name: str) -> None:
        self.source = Input(file_of(name))
        with ExitStack() as stack:
            self.data = self.source.open(stack)[0].read()
        self.machine, start, count, names = struct.unpack_from("<18xH20xQ12xHH", self.data)
        if not self.data.startswith(b"\x7fELF\2\1") or self.machine not in REGISTERS:
            raise ValueError
        self.sections = [Section(*struct.unpack_from("<II16xQQII", self.data, start + 64 * index))
                         for index in range(count)]
        self.titles = [self.string(names, section.name) for section in self.sections]
        table = next(section for section in self.sections if section.kind == SYMTAB)
        self.symbols = [Symbol(self.string(table.link, name), info & 15, section, value)
                        for name, info, section, value
                        in struct.iter_unpack("<IBxHQ8x", self.contents(table))]
        self.name = re.findall(rb"(?:^|\0)name=([\w-]+)", self.titled(".modinfo"))[0].decode()
        self.functions = [symbol for symbol in self.symbols if symbol.kind == FUNC]
        self.uses = Counter(symbol.name for symbol in self.symbols)
        # Where jumps from other sections land. An x86 jump counts from its own end.
        self.targets = {(symbol.section, symbol.value + addend + 4 * (".text" in title))
                        for section, _, _, symbol, addend in self.relocations()
                        if ".text" in (title := self.titles[section]) or title == "__jump_table"}
        # The offsets of another build would give nonsense.
        build = Path("/sys/module", self.name, "notes/.note.gnu.build-id")
        if build.exists() and build.read_bytes() != self.titled(build.name):
            raise self.source.refuse(f"this is not the build of {self.name} that is loaded")

    def contents(self, section: Section) -> bytes:
        return self.data[section.offset:section.offset + section.size]

    def titled(self, title: str) -> bytes:
        return self.contents(self.sections[self.titles.index(title)])

    def string(self, table: int, offset: int) -> str:
        start = self.sections[table].offset + offset
        return self.data[start:self.data.index(0, start)].decode()

    def relocations(self) -> Iterator[Relocation]:
        for table in self.sections:
            if table.kind == RELA and not self.titles[table.info].startswith(".debug"):
                for offset, kind, symbol, addend in struct.iter_unpack("<QIIq",
                                                                       self.contents(table)):
                    yield Relocation(table.info, offset, kind, self.symbols[symbol], addend)

    def hazard(self, section: int, after: int) -> str:
        """Why there must be no probe after this call, if there is a reason.

        On x86, the kernel tries to replace the five bytes at a probe with a jump.
        """
        if self.titles[section].startswith((".init", ".exit", ".noinstr")):
            return "it is in init or exit code"
        if self.machine != X86_64:
            return ""
        # It decodes the function first, up to the next symbol. With none, it can run off
        # the end of the module's last page, and crash.
        gone = (".init",) if b" mod_unload " in self.titled(".modinfo") else (".init", ".exit")
        if not any((symbol.section, symbol.value) > (section, after) for symbol in self.functions
                   if not self.titles[symbol.section].startswith(gone)):
            return "it is in the module's last function, where a probe can crash the kernel"
        # It looks for jumps into those bytes only within the function, not in its cold part.
        if any((section, after + byte) in self.targets for byte in range(1, 5)):
            return "a probe there could break a jump from other code"
        return ""

    def call(self, callee: str, section: int, offset: int, is_tail: bool) -> Optional[Call]:
        earlier = sorted((symbol.value, symbol.name) for symbol in self.functions
                         if symbol.section == section and symbol.value <= offset)
        after = offset + (5 if self.machine == X86_64 else 4)
        # The kernel refuses a name that two static functions have, but any other will do.
        usable = [(value, name) for value, name in earlier if self.uses[name] == 1 and
                  re.fullmatch(r"(?!__pfx_)[\w.]+", name)]
        if why := self.hazard(section, after) or "its function's name is not unique" * (not usable):
            say(f"warning: a call of {callee}() in {earlier[-1][1]}() is not recorded: {why}")
            return None
        value, name = usable[-1]
        place = f"{self.name}:{name}+"
        return Call(callee, f"{place}{offset - value}",
                    f"{place}{(earlier[-1][0] if is_tail else after) - value}", is_tail)

    def calls(self, callees: Container[str]) -> Iterator[Optional[Call]]:
        for section, offset, kind, symbol, _ in self.relocations():
            if symbol.name not in callees or ".text" not in self.titles[section]:
                continue
            if self.machine == ARM64:
                if kind in (ARM64_CALL, ARM64_JUMP):
                    yield self.call(symbol.name, section, offset, kind == ARM64_JUMP)
            elif (opcode := self.data[self.sections[section].offset + offset - 1]) in X86_OPCODES:
                yield self.call(symbol.name, section, offset - 1, opcode == X86_JUMP)


def find(name: str, callees: Container[str]) -> tuple[list[Call], tuple[str, ...]]:
    """The calls, and the registers that hold five arguments and the result."""
    try:
        module = Module(name)
        return list(filter(None, module.calls(callees))), REGISTERS[module.machine]
    except (ValueError, IndexError, StopIteration, EOFError, struct.error, lzma.LZMAError,
            zlib.error):
        raise Refusal(f"{name} is damaged, or is not a module for x86-64 or arm64") from None
