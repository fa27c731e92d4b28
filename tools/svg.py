# SPDX-License-Identifier: GPL-2.0-only
"""The little of SVG that the charts need."""

from html import escape
from typing import Iterable

import outputs


class Picture:
    def __init__(self, width: float, height: float) -> None:
        self.parts = [
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}" height="{height:g}" '
            f'viewBox="0 0 {width:g} {height:g}" font-family="sans-serif" font-size="12">'
        ]
        self.box(0, 0, width, height, "#fff")

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        if not width or not height:
            return
        self.parts.append(f'<rect x="{x:.5g}" y="{y:.5g}" width="{width:.4g}" '
                          f'height="{height:.4g}" fill="{colour}"/>')

    def boxes(self, boxes: Iterable[tuple[float, float, float, float]], colour: str) -> None:
        """Many boxes of one colour, in a fraction of the text."""
        path = "".join(f"M{x:g} {y:g}h{width:g}v{height:g}h{-width:g}z"
                       for x, y, width, height in boxes)
        if path:
            self.parts.append(f'<path fill="{colour}" d="{path}"/>')

    def path(self, steps: str, fill: str, stroke: str) -> None:
        self.parts.append(f'<path fill="{fill}" stroke="{stroke}" d="{steps}"/>')

    def text(self, x: float, y: float, text: str, anchor: str = "start",
             bold: bool = False) -> None:
        weight = ' font-weight="bold"' if bold else ""
        shown = escape("".join(char if char.isprintable() else "?" for char in text), False)
        self.parts.append(f'<text x="{x:.5g}" y="{y:.5g}" text-anchor="{anchor}"{weight} '
                          f'fill="#222">{shown}</text>')

    def legend(self, x: float, y: float, keys: list[tuple[str, str]]) -> None:
        for colour, text in keys:
            self.box(x, y - 10, 12, 12, colour)
            self.text(x + 17, y, text)
            x += 40 + 6.5 * len(text)

    def save(self, path: str) -> None:
        with outputs.create(path) as file:
            file.write("\n".join([*self.parts, "</svg>", ""]).encode())


def text_width(text: str) -> int:
    """The viewer chooses the font, so this is enough for a wide one, in bold."""
    return sum(14 if char in "MWmw@%" or not char.isascii() else
               9 if char.islower() or char.isdigit() or char == " " else 11 for char in text)


def shorten(text: str, width: int) -> str:
    """With an ellipsis for its end, if it may be wider than that."""
    if text_width(text) <= width:
        return text
    # No character is narrower than a pixel.
    text = text[:width]
    while text and text_width(text + "…") > width:
        text = text[:-1]
    return text + "…"


def size_text(size: float) -> str:
    """A number of bytes, to about three figures."""
    for unit in ("B", "KiB", "MiB", "GiB", "TiB", "PiB"):
        if size < 1024:
            break
        size /= 1024
    else:
        unit = "EiB"
    return f"{size:.0f} {unit}" if size >= 100 else f"{size:.3g} {unit}"
