# SPDX-License-Identifier: GPL-2.0-only
"""Borrow a trace buffer and kprobes from tracefs, and give them back however the program ends."""

import os
import re
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Callable, Iterator

import kernel
from command import Refusal, say

PREFIX = "cbs-tool-"
GROUP = "cbs_tool_"
# A new instance inherits the options of the main one.
OPTIONS = ("noraw", "nohex", "nobin", "nofields", "nolatency-format", "noverbose", "noblock",
           "nostacktrace", "nouserstacktrace", "nosym-addr", "context-info", "overwrite")


def put(path: Path, text: str) -> None:
    try:
        path.write_text(text)
    except OSError as error:
        raise Refusal(f"cannot write {text!a} to {path}: {error.strerror}") from None


def change_probes(root: Path, line: str) -> None:
    # Opening this file to truncate it would remove everybody's probes.
    file = os.open(root / "kprobe_events", os.O_WRONLY | os.O_APPEND)
    try:
        os.write(file, f"{line}\n".encode())
    finally:
        os.close(file)


@contextmanager
def afterwards(action: Callable[[], None]) -> Iterator[None]:
    """Leave the action to another process, so that it is done even after kill -9."""
    watched, held = os.pipe()
    child = os.fork()
    if not child:
        try:
            # Away from the terminal and the process group, and so from their signals.
            os.setsid()
            os.close(held)
            os.read(watched, 1)
            action()
        except OSError as error:
            say(f"warning: cannot clear up: {error}")
        finally:
            os._exit(0)
    os.close(watched)
    try:
        yield
    finally:
        os.close(held)
        with suppress(ChildProcessError):
            os.waitpid(child, 0)


@contextmanager
def tracefs() -> Iterator[Path]:
    """If it is not mounted, it is only for as long as it is needed."""
    if found := kernel.mount_of("tracefs"):
        yield Path(found)
        return
    place = tempfile.mkdtemp(prefix=PREFIX)

    def unmount() -> None:
        if os.path.ismount(place):
            subprocess.run(["umount", "-l", place])
        os.rmdir(place)

    with afterwards(unmount):
        if subprocess.run(["mount", "-t", "tracefs", "tracefs", place]).returncode:
            raise Refusal("cannot mount tracefs: the kernel needs CONFIG_EVENT_TRACING")
        yield Path(place)


def probes_of_recorders(root: Path) -> set[tuple[str, str]]:
    """The name of each, and its recorder's process."""
    path = root / "kprobe_events"
    text = path.read_text(errors="replace") if path.exists() else ""
    return set(re.findall(rf"^[pr]\d*:({GROUP}(\d+)/\w+)", text, re.MULTILINE))


def remove(root: Path, pid: str) -> None:
    """The kernel refuses to remove a buffer that is being read, or a probe that is enabled."""
    with suppress(FileNotFoundError):
        (root / "instances" / f"{PREFIX}{pid}").rmdir()
    for name, owner in probes_of_recorders(root):
        if owner == pid:
            change_probes(root, f"-:{name}")


@contextmanager
def instance(root: Path, buffer: int) -> Iterator[Path]:
    """A trace buffer with its own settings, so that nobody else's tracing is touched.

    It is not recording yet. The probes in this process's group are removed with it.
    """
    ours = str(os.getpid())
    if not (root / "instances").is_dir():
        raise Refusal("the kernel shows no tracing: it needs CONFIG_EVENT_TRACING, and must not "
                      "be locked down for confidentiality")
    # Of recorders that were killed together with their helpers.
    owners = {owner for _, owner in probes_of_recorders(root)}
    owners.update(old.name.removeprefix(PREFIX) for old in root.glob(f"instances/{PREFIX}[0-9]*"))
    for pid in owners:
        if pid == ours or not os.path.exists(f"/proc/{pid}"):
            with suppress(OSError):
                remove(root, pid)

    def clear_up() -> None:
        # A recorder that was killed may not have closed all its files yet.
        for _ in range(20):
            with suppress(OSError):
                return remove(root, ours)
            time.sleep(0.1)
        remove(root, ours)

    with afterwards(clear_up):
        home = root / "instances" / f"{PREFIX}{ours}"
        home.mkdir()
        put(home / "tracing_on", "0")
        # The main buffer gets its full size when events are first touched. On Linux 6.1,
        # resizing an instance before that would leave it at a few KiB for good.
        put(home / "events/enable", "0")
        put(home / "buffer_size_kb", str(-(-buffer // 1024)))
        # The default clock differs between CPUs, and could put a free after the next allocation.
        put(home / "trace_clock", "mono")
        known = (home / "trace_options").read_text().split()
        for option in OPTIONS:
            if option.removeprefix("no") in known or f"no{option}" in known:
                put(home / "trace_options", option)
        yield home
