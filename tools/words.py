# SPDX-License-Identifier: GPL-2.0-only
"""Amounts and lists, as a sentence needs them."""

from typing import NamedTuple, Optional

from command import counted
from svg import size_text


class Units(NamedTuple):
    """With a grain of 1, or none that is known, the addresses may as well be IDs or pages."""

    grain: Optional[int]

    def are_bytes(self) -> bool:
        return (self.grain or 1) > 1

    def rough(self, size: int) -> str:
        return size_text(size) if self.are_bytes() else counted(size, "unit")

    def verb(self, size: int, one: str, many: str) -> str:
        return one if self.are_bytes() or size == 1 else many

    def exact(self, size: int) -> str:
        """Sizes that a sentence compares must not be rounded to the same text."""
        if not self.are_bytes() or size < 1024:
            return counted(size, "byte" if self.are_bytes() else "unit")
        unit = 1 << (size.bit_length() - 1) // 10 * 10
        return f"{size_text(size)} ({size:,} bytes)" if size % unit else size_text(size)


def listing(items: list[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def share(part: int, whole: int) -> str:
    """Only none is 0%, and only all is 100%."""
    percent = round(100 * part / whole)
    return ("under 1%" if part and not percent else
            "over 99%" if part < whole and percent == 100 else f"{percent}%")
