"""What is wrong with a user's file."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

_FEW_WORDS = 50


@dataclass(frozen=True, slots=True)
class Problem:
    """One thing that is wrong, and where."""

    file: str
    line: int | None
    cause: str

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}:{self.line}"
        return f"{place}: {self.cause}"


class InputError(Exception):
    """Every problem found in a file, in the order of their lines."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = sorted(problems, key=lambda problem: (problem.file, problem.line or 0))
        super().__init__("\n".join(map(str, self.problems)))


class BadValueError(ValueError):
    """Everything that is wrong with one value. The caller knows its file and line."""

    def __init__(self, *causes: str) -> None:
        self.causes = causes
        super().__init__("; ".join(causes))


def quoted(text: str) -> str:
    """A user's text, made short and safe to show in a terminal."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """What to say of a word that is none of the known ones, with the likeliest of them."""
    typed, words = name[:60].lower(), list(known)
    if len(words) > _FEW_WORDS:
        # Comparing is slow, and a wrong file may have an unknown word on every line.
        letters = set(typed)
        words = [x for x in words if -3 < len(x) - len(typed) < 3 and len(letters ^ {*x}) < 4]
    close = difflib.get_close_matches(typed, words)
    close.sort(key=lambda word: sorted(word) != sorted(typed))  # Swapped letters are likeliest.
    return f"unknown {what} {quoted(name)}" + (f"; did you mean {close[0]!r}?" if close else "")
