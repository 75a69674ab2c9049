"""The rows of a terminal on which one command is edited.

A line editor moves only relative to the cursor (ECMA-48: CUU, CUD, CUF, CUB, ICH, DCH, EL, ED).
An emulator would carry out any move as best it can. Here one that no editor makes at this width
raises `ReplayError`, because it shows that the width is wrong and the text would be too.
"""

import re

OTHER_ESCAPES = r"\][^\x07\x1b\n]*(?:\x07|\x1b\\)|[()][A-Z0-9]|[=>]"
"""What follows ESC in a window's title, or a choice of character set or keypad. None prints."""
_PROMPT = re.compile(r".{0,200}?(?:[$#%>\u276f\u03bb] |\u279c )")
_NARROWEST, _TALLEST = 20, 100
_BLANK = "\0"
"""A cell that was never written or was erased, unlike a space that was typed."""


class ReplayError(Exception):
    """What the terminal showed is not known."""


class Screen:
    """Rows of a given width, from the one on which the prompt began."""

    def __init__(self, width: int) -> None:
        if width < _NARROWEST:
            raise ReplayError
        self._width = width
        self._rows = [""]
        self._wrapped: set[int] = set()
        self._row = 0
        self.column = 0
        self.prompt = ""
        """As it stood before any edit."""

    def write(self, text: str) -> None:
        """Print over what is there, and wrap at the width."""
        at = 0
        while at < len(text):
            if self.column == self._width:
                self._wrapped.add(self._row)
                self.line_feed()
            piece = text[at : at + self._width - self.column]
            self._splice(len(piece), piece)
            self.column, at = self.column + len(piece), at + len(piece)

    def line_feed(self) -> None:
        """Go to the start of the next row."""
        self._note_prompt()
        self._row, self.column = self._row + 1, 0
        self._rows += [""] * (self._row == len(self._rows))

    def control(self, final: str, number: int) -> None:
        """Carry out a control sequence, given by its last letter and its parameter."""
        self._note_prompt()
        count = number or 1
        if final == "G":
            self._move(self._row, count - 1)
            return
        column = min(self.column, self._width - 1)
        if final in "ABCD":
            rows, columns = {"A": (-1, 0), "B": (1, 0), "C": (0, 1), "D": (0, -1)}[final]
            self._move(self._row + rows * count, column + columns * count)
        elif final == "P":
            self._splice(count, "")
        elif final == "@":
            self._splice(0, _BLANK * min(count, self._width))
        elif final in "KJ" and not number:
            self._splice(self._width, "")
            self._wrapped.discard(self._row)
            if final == "J":
                del self._rows[self._row + 1 :]
        else:
            raise ReplayError

    def is_at_end(self) -> bool:
        """Tell whether the cursor's row is the last of what is shown."""
        below = self._rows[self._row + 1 : self._row + _TALLEST]
        return not self._is_continued(self._row) and not any(x.strip(_BLANK + " ") for x in below)

    def is_in_wrapped_row(self) -> bool:
        """Tell whether the cursor's row continues the one above."""
        return self._is_continued(self._row - 1)

    def lines(self) -> list[str]:
        """Give what is shown, with wrapped rows joined."""
        self._note_prompt()
        rows = (x if self._is_continued(n) else f"{x}\n" for n, x in enumerate(self._rows))
        return [x.rstrip() for x in "".join(rows).replace(_BLANK, " ").rstrip().split("\n")]

    def _is_continued(self, row: int) -> bool:
        return row in self._wrapped and len(self._rows[row].rstrip(_BLANK)) == self._width

    def _move(self, row: int, column: int) -> None:
        if not (0 <= row < len(self._rows) and 0 <= column < self._width):
            raise ReplayError
        self._row, self.column = row, column

    def _splice(self, removed: int, text: str) -> None:
        row, at = self._rows[self._row], self.column
        self._rows[self._row] = (row[:at].ljust(at, _BLANK) + text + row[at + removed :])[
            : self._width
        ]

    def _note_prompt(self) -> None:
        if not self.prompt and (found := _PROMPT.match(self._rows[self._row])):
            self.prompt = found[0]
