# SPDX-License-Identifier: GPL-2.0-only
"""What every command shares: its errors, its numbers, and how it ends."""

import argparse
import os
import re
import signal
import sys
from typing import Callable, NoReturn, Optional

MAX_NUMBER = (1 << 64) - 1
NUMBER = re.compile(r"0[xX][0-9a-fA-F]+|[0-9]+")
SIZE = re.compile(rf"({NUMBER.pattern})\s*(?:([KMGT])(?:i?B)?|B)?", re.IGNORECASE | re.ASCII)


class Refusal(Exception):
    """A fault in the input or the request, worded for the user."""


def printable(text: str) -> str:
    """A name from a file must not steer the terminal."""
    return "".join(char if char.isprintable() or char == "\n" else "?" for char in text)


def say(text: str) -> None:
    print(printable(text), file=sys.stderr)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def power_of_two(least: int) -> int:
    return 1 << max(least - 1, 0).bit_length()


def number(text: str, what: str) -> int:
    if not NUMBER.fullmatch(text):
        raise Refusal(f"{what} is {text[:40]!a}, not a decimal or 0x number")
    value = int(text, 16 if text[1:2] in ("x", "X") else 10)
    if value > MAX_NUMBER:
        raise Refusal(f"{what} does not fit in 64 bits")
    return value


def size(text: str, what: str) -> int:
    match = SIZE.fullmatch(text.strip()) if len(text) < 100 else None
    if not match:
        raise Refusal(f"{what} is {text[:40]!a}, not a size such as 4096, 0x1000 or 4K")
    value = number(match[1], what) << 10 * " KMGT".index((match[2] or " ").upper())
    return number(str(value), what)


def grain(text: str) -> int:
    value = size(text, "the grain")
    if not value or value & (value - 1):
        raise Refusal(f"the grain is {value}, not a power of two")
    return value


class Stop(BaseException):
    """A signal has come. As an exception, it lets temporary files be removed."""

    def __init__(self, signum: int) -> None:
        self.signum = signum


def on_stop(handler: Callable[[int, object], None]) -> None:
    """Handle the signals that ask a program to end, unless they are ignored, as by nohup."""
    for signum in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
        if signal.getsignal(signum) != signal.SIG_IGN:
            signal.signal(signum, handler)


def stop(signum: int, frame: object) -> NoReturn:
    raise Stop(signum)


def die_of(signum: int) -> NoReturn:
    signal.signal(signum, signal.SIG_DFL)
    os.kill(os.getpid(), signum)
    os._exit(128 + signum)


def run(parser: argparse.ArgumentParser, words: Optional[list[str]] = None) -> None:
    """Call the function that the parser has as its default for "main"."""
    def unraisable(info: "sys.UnraisableHookArgs") -> None:
        # Readers are closed while memory is still short. The message below covers that.
        if info.exc_type is not MemoryError:
            sys.__unraisablehook__(info)

    sys.unraisablehook = unraisable
    on_stop(stop)
    try:
        try:
            args = parser.parse_args(words)
            args.main(args)
        finally:
            if sys.stdout:
                sys.stdout.flush()
        return
    except Stop as stopped:
        die_of(stopped.signum)
    except BrokenPipeError:
        die_of(signal.SIGPIPE)
    except MemoryError:
        message = ("out of memory: the input has more allocations live at once, or more free "
                   "ranges, than fit. Raise the limit (ulimit -v), or give a part of the input")
    except Refusal as refusal:
        message = str(refusal)
    except OSError as error:
        message = (f"{error.filename}: " if error.filename else "") + (error.strerror or str(error))
    say(f"error: {message}")
    # Python would flush standard output again, and complain again if it is full.
    os._exit(1)


def script(doc: Optional[str], define: Callable[[argparse.ArgumentParser], None]) -> None:
    """Run one command as a program of its own."""
    parser = argparse.ArgumentParser(description=doc)
    define(parser)
    run(parser)
