# SPDX-License-Identifier: GPL-2.0-only
"""Match the name that a user gives to the labels of pools.

In a copy of cbs that a driver has in its own module, a label is MODULE/NAME.
"""

import os
import re
from typing import Iterable, Optional

from command import Refusal


def label_of(name: str) -> str:
    """What cbs calls a pool that its driver gave this name, as make_safe() does it."""
    name, suffix = re.split(r"(?=~[0-9]+\Z)|\Z", name, maxsplit=1)
    return re.sub(rb"^[^A-Za-z0-9]|[^A-Za-z0-9.:@+-]", b"_", os.fsencode(name)[:200]
                  ).decode() + suffix


def patterns(name: str) -> list[str]:
    """The labels that a name may mean, best first. '*' stands for any module."""
    whole = label_of(name)
    parts = re.fullmatch(r"([A-Za-z0-9_-]+)/(.+)", name)
    in_copy = [f"{parts[1]}/{label_of(parts[2])}"] if parts else []
    return [*in_copy, whole, f"*/{whole}"]


def rank(name: str, label: str) -> Optional[int]:
    """How well a name fits a label, if at all. The lowest is the best."""
    forms = (label, re.sub(r".*/", "*/", label))
    return next((index for index, pattern in enumerate([name, *patterns(name)])
                 if pattern in forms), None)


def find(name: str, labels: Iterable[str]) -> Optional[str]:
    """The one label that fits best, if any fits."""
    ranks = {label: fit for label in labels if (fit := rank(name, label)) is not None}
    best = [label for label in ranks if ranks[label] == min(ranks.values())]
    if len(best) > 1:
        raise Refusal(f"several pools are called {name}: choose one of {', '.join(best)}")
    return best[0] if best else None
