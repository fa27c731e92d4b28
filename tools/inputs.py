# SPDX-License-Identifier: GPL-2.0-only
"""Read any input as lines, a piece at a time: a file or "-", compressed or not, in any UTF."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import zlib
from contextlib import ExitStack
from typing import IO, Callable, Iterator, Optional

from command import Refusal

PIECE = 1 << 16
MAX_LINE = 1 << 20
MAX_BYTES = 4 << 30
MAX_LAYERS = 3

# The marks of UTF-32 come first: one of them begins with one of UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
MODULES: dict[bytes, Callable[[io.BufferedIOBase], io.BufferedIOBase]] = {
    b"\x1f\x8b": lambda file: gzip.GzipFile(fileobj=file),
    rb"BZh[1-9](1AY&SY|\x17rE8P\x90)": bz2.BZ2File,
    b"\xfd7zXZ\0": lzma.LZMAFile,  # type: ignore[dict-item]
}
PROGRAMS = {rb"\(\xb5/\xfd|P\*M\x18": "zstd", rb'\x04"M\x18|\x02!L\x18': "lz4"}
BINARIES = {
    rb"\x17\x08Dtracing": "trace-cmd's binary format. Give its text instead:\n"
    "  trace-cmd report -i {} >recording",
    rb"PERFILE2|2ELIFREP": "perf's binary format. Give its text instead:\n"
    "  perf script --show-lost-events -i {} >recording",
    rb"PK\x03\x04": "a zip archive. Unpack it first:\n  unzip {}",
    rb"(?s).{257}ustar(\0|  \0)": "a tar archive. Unpack it first:\n  tar -xf {}",
}
COLOUR = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")

Line = tuple[int, str]


def plain(line: str) -> str:
    """A line of a log or a terminal, less its colours."""
    return COLOUR.sub("", line) if "\x1b" in line else line


def encoding_of(head: bytes) -> str:
    for mark, name in MARKS:
        if head.startswith(mark):
            return name
    if len(head) >= 2 and head[:2].count(0) == 1:
        # ASCII in UTF-16 has a zero in every second byte.
        odd = bool(head[0])
        if head[odd::2].count(0) > len(head) // 4:
            return "utf-16-le" if odd else "utf-16-be"
    return "utf-8"


class Peeked(io.RawIOBase):
    """A stream whose first bytes can be seen before it is read, even if it is a pipe."""

    def __init__(self, file: io.BufferedIOBase) -> None:
        self.file = file
        self.head = self.unread = file.read(512)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        data, self.unread = self.unread[:len(buffer)], self.unread[len(buffer):]
        data = data or self.file.read(len(buffer))
        buffer[:len(data)] = data
        return len(data)


class Input:
    """Iterating gives each line with its number.

    The last line is what follows the last newline, and so is usually empty. Once it
    has been given, "last" is its number. Bytes that are not text become U+FFFD.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        self.name = "standard input" if path == "-" else path
        self.limit = MAX_BYTES
        self.size = 0
        self.last = 0
        self.source = self.pieces()
        self.held: Optional[IO[str]] = None

    def refuse(self, why: object, line: int = 0) -> Refusal:
        return Refusal(f"{self.name}: {f'line {line}: ' if line else ''}{why}")

    def keep_to(self, limit: int) -> None:
        self.limit = limit
        if self.size > limit:
            raise self.refuse(f"larger than the limit of {limit >> 20:,} MiB")

    def unpack_with(self, program: str, file: io.BufferedIOBase, stack: ExitStack
                    ) -> io.BufferedIOBase:
        if not shutil.which(program):
            raise self.refuse(f"compressed with {program}, which is not installed")
        packed = stack.enter_context(tempfile.TemporaryFile())
        while data := file.read(PIECE):
            self.size = max(self.size, packed.tell())
            self.keep_to(self.limit)
            packed.write(data)
        packed.seek(0)
        child = stack.enter_context(subprocess.Popen(
            [program, "-dcq"], stdin=packed, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))

        def finish(failure: object, *_: object) -> None:
            if failure:
                child.kill()
            elif child.wait():
                raise EOFError

        stack.push(finish)
        assert isinstance(child.stdout, io.BufferedIOBase)
        return child.stdout

    def open(self, stack: ExitStack) -> tuple[io.BufferedIOBase, str]:
        """The bytes, unpacked, and their encoding."""
        file: io.BufferedIOBase = stack.enter_context(
            open(0, "rb", closefd=False) if self.path == "-" else open(self.path, "rb"))
        self.size = os.fstat(file.fileno()).st_size
        self.keep_to(self.limit)
        for layer in range(MAX_LAYERS + 1):
            peeked = Peeked(file)
            file = io.BufferedReader(peeked, PIECE)
            for magic, advice in BINARIES.items():
                if re.match(magic, peeked.head):
                    name = "FILE" if layer or self.path == "-" else shlex.quote(self.path)
                    raise self.refuse(f"{'unpacked, ' if layer else ''}this is "
                                      + advice.format(name))
            if module := next((m for m in MODULES if re.match(m, peeked.head)), None):
                file = MODULES[module](file)
            elif program := next((m for m in PROGRAMS if re.match(m, peeked.head)), None):
                file = self.unpack_with(PROGRAMS[program], file, stack)
            else:
                return file, encoding_of(peeked.head)
        raise self.refuse(f"compressed more than {MAX_LAYERS} times")

    def pieces(self) -> Iterator[str]:
        """Runs of whole lines, and then the last line."""
        try:
            with ExitStack() as stack:
                file, encoding = self.open(stack)
                decoder = io.IncrementalNewlineDecoder(
                    codecs.getincrementaldecoder(encoding)("replace"), translate=True)
                total, rest = 0, ""
                while data := file.read(PIECE):
                    total += len(data)
                    self.size = max(self.size, total)
                    self.keep_to(self.limit)
                    # A mark may also begin a later line, where files were joined.
                    text = rest + decoder.decode(data).replace("\ufeff", "")
                    whole, newline, rest = text.rpartition("\n")
                    if newline:
                        yield whole + newline
                    if len(rest) > MAX_LINE:
                        raise self.refuse(f"a line is longer than {MAX_LINE:,} characters")
                rest += decoder.decode(b"", final=True)
        except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
            raise self.refuse(getattr(error, "strerror", None) or
                              "the compressed data is cut short or damaged") from None
        # DOS ends a file with Ctrl-Z.
        yield rest.rstrip("\x1a")

    def peek(self) -> Iterator[Line]:
        """Lines from the start, which iterating will give again. Call this once, first."""
        self.held = tempfile.SpooledTemporaryFile(1 << 20, "w+", encoding="utf-8", newline="\n")
        number = 1
        for piece in self.source:
            self.held.write(piece)
            lines = piece.removesuffix("\n").split("\n")
            yield from enumerate(lines, number)
            number += len(lines)

    def again(self) -> Iterator[str]:
        if self.held:
            with self.held as held:
                held.seek(0)
                while piece := held.read(PIECE) + held.readline():
                    yield piece
        yield from self.source

    def __iter__(self) -> Iterator[Line]:
        number, rest = 1, ""
        for piece in self.again():
            *lines, rest = (rest + piece).split("\n")
            yield from enumerate(lines, number)
            number += len(lines)
        self.last = number
        yield number, rest
