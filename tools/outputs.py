# SPDX-License-Identifier: GPL-2.0-only
"""Write a file whole or not at all, and never over an input."""

import bz2
import gzip
import io
import lzma
import os
import stat
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from typing import Callable, Iterable, Iterator, Optional

from command import Refusal

PACKERS: dict[str, Callable[[io.BufferedIOBase], io.BufferedIOBase]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, 0),
    ".bz2": lambda file: bz2.BZ2File(file, "wb"),
    ".xz": lambda file: lzma.LZMAFile(file, "wb", preset=1),  # type: ignore[arg-type]
}
PACKERS[".svgz"] = PACKERS[".gz"]


def suffix(path: str) -> str:
    return os.path.splitext(path)[1].lower()


def status(path: str, standard: int) -> Optional[os.stat_result]:
    try:
        return os.fstat(standard) if path == "-" else os.stat(path)
    except OSError:
        return None


def is_stream(path: str) -> bool:
    """Whether it must be written in place. /dev/stdout may stand for a file open to append."""
    found = status(path, 1)
    return (path in ("-", "/dev/stdout", "/dev/stderr") or path.startswith(("/dev/fd/", "/proc/"))
            or bool(found and not stat.S_ISREG(found.st_mode)))


def check(path: str, inputs: Iterable[str]) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    found = status(path, 1)
    for source in inputs:
        other = status(source, 0)
        if found and other and stat.S_ISREG(found.st_mode) and os.path.samestat(found, other):
            raise Refusal(f"{'standard output' if path == '-' else path} is also an input: "
                          "give the output another name")
    if not path:
        raise Refusal("the output's name is empty")
    if path.endswith("/") or found and stat.S_ISDIR(found.st_mode):
        raise Refusal(f"{path} is a directory: name a file")
    if suffix(path) in (".zst", ".lz4", ".zip"):
        raise Refusal(f"{path}: cannot write {suffix(path)}: use .gz, .bz2 or .xz")
    if not is_stream(path):
        home = os.path.dirname(os.path.realpath(path))
        if not os.path.isdir(home):
            raise Refusal(f"{path}: there is no directory {home}")
        if not os.access(home, os.W_OK) or found and not os.access(path, os.W_OK):
            raise Refusal(f"{path}: no permission to write it, or its directory")


@contextmanager
def replacing(path: str) -> Iterator[io.BufferedIOBase]:
    target = os.path.realpath(path)
    umask = os.umask(0)
    os.umask(umask)
    old = status(target, 1)
    handle, name = tempfile.mkstemp(prefix=".cbs-tool-", dir=os.path.dirname(target))
    try:
        with open(handle, "wb") as file:
            # Not every file system has owners and modes.
            with suppress(OSError):
                os.fchmod(handle, stat.S_IMODE(old.st_mode) if old else 0o666 & ~umask)
                if old:
                    os.fchown(handle, old.st_uid, old.st_gid)
            yield file
        os.replace(name, target)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(name)


@contextmanager
def create(path: str) -> Iterator[io.BufferedIOBase]:
    """Open a file, or "-", compressed as its name says."""
    with ExitStack() as stack:
        file: io.BufferedIOBase
        if is_stream(path):
            file = stack.enter_context(
                open(1, "wb", closefd=False) if path == "-" else open(path, "ab"))
        else:
            file = stack.enter_context(replacing(path))
        if suffix(path) in PACKERS:
            file = stack.enter_context(io.BufferedWriter(
                PACKERS[suffix(path)](file), 1 << 16))  # type: ignore[arg-type]
        yield file
