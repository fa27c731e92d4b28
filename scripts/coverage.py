#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-only
"""coverage.py BUILD_DIR: merge what each guest counted, and list the lines never run."""

import base64
import gzip
import json
import os
import re
import subprocess
import sys
from collections import Counter, defaultdict
from pathlib import Path
from typing import Any, Iterator

TESTS = re.compile(r"^(tests|samples)/|_kunit|hooks|\.mod\.|^\.")


def in_module(build: Path, path: str) -> bool:
    """Whether a source or an object is part of cbs.ko, and not only there for the tests."""
    return path.startswith(f"{build}/") and not TESTS.search(os.path.relpath(path, build))


def counted_files(build: Path) -> Iterator[dict[str, Any]]:
    """gcov's account of each source of cbs.ko, once for each object and guest."""
    for output in (build / "logs").glob("*.out"):
        for line in output.read_text(errors="replace").splitlines():
            if not line.startswith("gcda ") or not in_module(build, line.split()[1]):
                continue
            _, name, data = line.split()
            Path(name).write_bytes(gzip.decompress(base64.b64decode(data)))
            report = subprocess.run(["gcov", "--json-format", "--stdout", "-b", name],
                                    cwd=build, check=True, capture_output=True).stdout
            for file in json.loads(report)["files"]:
                path = os.path.normpath(file["file"])
                if in_module(build, path):
                    yield {**file, "file": os.path.relpath(path, build), "object": name}


def share(counts: list[int]) -> str:
    reached = sum(map(bool, counts))
    return f"{reached:5}/{len(counts):<5} {100 * reached / len(counts):5.1f}%" if counts else ""


def main() -> None:
    lines: dict[str, Counter[int]] = defaultdict(Counter)
    branches: dict[str, Counter[object]] = defaultdict(Counter)
    for file in counted_files(Path(sys.argv[1])):
        name = file["file"]
        for line in file["lines"]:
            lines[name][line["line_number"]] += line["count"]
            # An inline function's branches count once for each copy of it.
            place = (file["object"], line.get("function_name"), line["line_number"])
            for index, branch in enumerate(line["branches"]):
                branches[name][place, index] += branch["count"]
    if not lines:
        sys.exit("error: no guest gave any counts")

    print(f"{'file':26} {'lines':^18} {'branches':^18} lines never run")
    for name, counts in sorted(lines.items()):
        missed = " ".join(str(number) for number in sorted(counts) if not counts[number])
        print(f"{name:26} {share(list(counts.values()))} "
              f"{share(list(branches[name].values())):18} {missed}".rstrip())
    print(f"{'total':26} {share([n for counts in lines.values() for n in counts.values()])} "
          f"{share([n for counts in branches.values() for n in counts.values()])}")


if __name__ == "__main__":
    main()
