# SPDX-License-Identifier: GPL-2.0-only
"""What both pictures of an address space have: a heading, addresses, and the marks of folds."""

from axis import Axis, Cause, Hole
from command import counted
from svg import Picture, size_text

TOP, WIDTH = 44, 760
# The heights of a band and of a note.
BAND, NOTE = 28, 18
USED, FREE, LISTED, LINE = "#1f5fa8", "#e4e9ef", "#f0a030", "#778491"
TICKS = {Cause.GAP: "#222", Cause.FREE: "#d6249f", Cause.UNUSED: "#d6249f", Cause.LISTED: LISTED}

# The colour of the tick that it explains, if any, and the text.
Note = tuple[str, str]


def notes_on(axis: Axis) -> list[Note]:
    """Ticks have no labels, so these give their sizes."""
    notes = []
    for cause, colour in TICKS.items():
        if sizes := [tick.size for tick in axis.ticks if tick.cause is cause]:
            least, most = size_text(min(sizes)), size_text(max(sizes))
            each = least if least == most else f"{least} to {most}"
            what = counted(len(sizes), "gap" if cause is Cause.GAP else "fold")
            notes.append((colour, f"{what} of {each} {cause.value}: "
                          f"{size_text(sum(sizes))} in all"))
    return notes


class Chart(Picture):
    def __init__(self, axis: Axis, height: int, notes: list[Note]) -> None:
        """The notes go below that height."""
        # No hexadecimal digit is wider than 8 pixels.
        self.left = max(120, 8 * len(hex(axis.sections[-1].high)) + 12)
        super().__init__(self.left + WIDTH + 20, height + NOTE * len(notes))
        for number, (colour, text) in enumerate(notes):
            y = height + NOTE * number + 5
            if colour:
                self.box(self.left + 5, y - 9, 2, 10, colour)
            self.text(self.left + 17 * bool(colour), y, text)

    def heading(self, title: str, warning: str) -> None:
        self.text(self.left, 24, title, bold=True)
        if warning:
            self.text(self.left, 39, warning)

    def label(self, middle: int, address: int) -> None:
        self.text(self.left - 6, middle + 4, hex(address), "end")

    def band(self, top: int, fold: Hole) -> None:
        """Space that the pool has is a strip with torn edges. A gap is blank, on a dashed line."""
        text = f"{size_text(fold.size)} {fold.cause.value}: {fold.base:#x}-{fold.limit:#x}"
        if fold.cause is Cause.GAP:
            text = "gap of " + text
            # The dashes stop short of the text.
            dashes = range(0, (WIDTH - 7 * len(text)) // 2 - 12, 8)
            self.boxes(((self.left + x, top + BAND // 2, 4, 1) for dash in dashes
                        for x in (dash, WIDTH - 4 - dash)), TICKS[Cause.GAP])
        else:
            teeth = WIDTH // 20
            self.path(f"M{self.left} {top + 6}l{'10-3 10 3 ' * teeth}"
                      f"v{BAND - 9}l{'-10-3-10 3' * teeth}z",
                      LISTED if fold.cause is Cause.LISTED else FREE, LINE)
        self.text(self.left + WIDTH / 2, top + BAND // 2 + 4, text, "middle")
