#!/usr/bin/env python3
# SPDX-License-Identifier: GPL-2.0-only
"""picture.py QUESTION SVG [ARGUMENT]...: print what a picture from cbs-tool shows.

It reads the picture as a person would, and shares no code with the tool.
"""

import re
import sys
from itertools import combinations, groupby
from typing import NamedTuple
from xml.etree import ElementTree

NAMES = {"#1f5fa8": "blue", "#e4e9ef": "grey", "#f0a030": "orange", "#58b09c": "green",
         "#fff": "white", "#222": "black", "#d6249f": "pink"}


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    # Its colour or its text.
    what: str

    def meets(self, other: "Box") -> bool:
        return (self.x < other.x + other.width and other.x < self.x + self.width and
                self.y < other.y + other.height and other.y < self.y + self.height)


def text_box(item: ElementTree.Element) -> Box:
    """About as large as in DejaVu Sans, which is a wide font."""
    text = item.text or ""
    width = sum(12 if char in "MWm…" else 4 if char in " ,.:;-fijlrt" else 7.6 for char in text)
    width *= 1.12 if item.get("font-weight") else 1
    before = {"start": 0, "middle": width / 2, "end": width}[item.attrib["text-anchor"]]
    return Box(float(item.attrib["x"]) - before, float(item.attrib["y"]) - 10, width, 12, text)


class Picture:
    def __init__(self, path: str) -> None:
        self.boxes: list[Box] = []
        self.texts: list[Box] = []
        for item in ElementTree.parse(path).getroot():
            colour = NAMES.get(item.attrib["fill"], "other")
            if item.tag.endswith("text"):
                self.texts.append(text_box(item))
            elif item.tag.endswith("rect"):
                numbers = (float(item.attrib[key]) for key in ("x", "y", "width", "height"))
                self.boxes.append(Box(*numbers, colour))
            else:
                for found in re.findall(r"M([\d.]+) ([\d.]+)h([\d.]+)v([\d.]+)h", item.attrib["d"]):
                    self.boxes.append(Box(*map(float, found), colour))
        self.texts.sort(key=lambda text: (text.y, text.x))
        self.labels = [text for text in self.texts if re.fullmatch("0x[0-9a-f]+", text.what)]
        self.left = round(self.labels[0].x + self.labels[0].width) + 6

    def line(self, y: float) -> list[str]:
        """The colours of the 760 pixels that lie beside the labels."""
        pixels = ["white"] * 760
        for box in self.boxes:
            if box.y <= y < box.y + box.height:
                start = round(box.x - self.left)
                for x in range(max(start, 0), min(start + round(box.width), 760)):
                    pixels[x] = box.what
        return pixels

    def words(self) -> None:
        """Every text, from the top down."""
        print(*(text.what for text in self.texts), sep="\n")

    def rows(self, below: str = "0") -> None:
        """Each label, and the runs of colour level with it or so many pixels below."""
        for label in self.labels:
            print(label.what, runs(self.line(label.y + 6 + float(below))))

    def units(self, count: str) -> None:
        """The rows of a dump end to end, in so many equal parts, whatever their layout."""
        pixels = [pixel for label in self.labels for pixel in self.line(label.y + 6)
                  if pixel != "white"]
        step = len(pixels) / int(count)
        print(runs([pixels[int((unit + 0.5) * step)] for unit in range(int(count))]))

    def faults(self) -> None:
        """What is cut off, and the texts that lie on each other or on an allocation."""
        page = self.boxes[0]
        for box in self.texts + self.boxes:
            if not (0 <= box.x <= page.width - box.width and
                    0 <= box.y <= page.height - box.height):
                print("cut off:", box)
        for one, other in combinations(self.texts, 2):
            if one.meets(other):
                print("overlap:", one, other)
        for box in self.boxes:
            if box.what == "blue" and any(map(box.meets, self.texts)):
                print("under a text:", box)


def runs(colours: list[str]) -> str:
    return ", ".join(f"{len(list(run))} {colour}" for colour, run in groupby(colours))


if __name__ == "__main__":
    getattr(Picture(sys.argv[2]), sys.argv[1])(*sys.argv[3:])
