"""The commands whose answer follows from their arguments: tests, and those that make text."""

import operator
import re
from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase

from updater.formats.importers.ofctl_commands import UNKNOWN
from updater.formats.importers.shell.arithmetic import calculate, number_in
from updater.formats.importers.shell.words import unescaped
from updater.formats.limits import LONGEST_RULE, MAX_SCRIPT_CHARACTERS

_COMPARISONS = {
    f"-{name}": getattr(operator, name) for name in ("eq", "ne", "lt", "le", "gt", "ge")
}
_FORMAT = re.compile(r"%(?:%|([-0]?[0-9]{0,2})([sdixX])|)")
_DECIMAL = re.compile(r"-?[0-9]{1,18}")


def is_true(words: Sequence[str], has_patterns: bool = False) -> bool | None:
    """Decide `test`, or return None if it asks about files or what is not known."""
    if len(words) > 50 or any(UNKNOWN in word for word in words):
        return None
    for signs, decides in ((("-o", "||"), True), (("-a", "&&"), False)):
        at = next((n for n, word in enumerate(words) if word in signs and n), None)
        if at and "(" not in words:
            both = is_true(words[:at], has_patterns), is_true(words[at + 1 :], has_patterns)
            return decides if decides in both else None if None in both else not decides
    match words:
        case [] | [_]:
            return any(words)
        case ["-z" | "-n" as sign, text]:
            return bool(text) == (sign == "-n")
        case [left, "=" | "==" | "!=" as sign, right]:
            # Whether a pattern was quoted is no longer known here.
            if has_patterns and (left == right) != fnmatchcase(left, right):
                return None
            return (left == right) == (sign != "!=")
        case [left, sign, right] if sign in _COMPARISONS:
            a, b = number_in(left), number_in(right)
            return None if a is None or b is None else bool(_COMPARISONS[sign](a, b))
        case ["!", *rest]:
            inner = is_true(rest, has_patterns)
            return None if inner is None else not inner
    return None


def _echo(words: Sequence[str]) -> str | None:
    options = ""
    while words and re.fullmatch(r"-[neE]+", words[0]) and len(options) < 20:
        options, words = options + words[0], words[1:]
    text = " ".join(words)
    return (unescaped(text) if "e" in options else text) + "\n" * ("n" not in options)


def _printf(words: Sequence[str]) -> str | None:
    if not words or words[0].startswith("-") or len(words) * len(words[0]) > MAX_SCRIPT_CHARACTERS:
        return None
    template, left, made = unescaped(words[0]), list(words[:0:-1]), []

    def field(found: re.Match[str]) -> str:
        if found[0] == "%%":
            return "%"
        word = left.pop() if left else ""
        number = number_in(word or "0")
        if not found[2] or (found[2] != "s" and (number is None or number < 0)):
            raise ValueError
        return found[0] % (word if found[2] == "s" else number)

    try:
        while True:
            before = len(left)
            made.append(_FORMAT.sub(field, template))
            if len(left) in (0, before):
                return "".join(made)
    except ValueError:
        return None


def _seq(words: Sequence[str]) -> str | None:
    if not 0 < len(words) <= 3 or not all(map(_DECIMAL.fullmatch, words)):
        return None
    first = int(words[0]) if len(words) > 1 else 1
    step = int(words[1]) if len(words) == 3 else 1
    numbers = range(first, int(words[-1]) + (1 if step > 0 else -1), step or 1)
    return "".join(f"{n}\n" for n in numbers) if step and len(numbers) <= LONGEST_RULE else None


def _expr(words: Sequence[str]) -> str | None:
    is_plain = all(map(_DECIMAL.fullmatch, words[::2])) and set(words[1::2]) <= set("+-*/%")
    number = calculate(" ".join(words), str, lambda *_: None) if is_plain else None
    return None if number is None else f"{number}\n"


def cut(words: Sequence[str], lines: Sequence[str]) -> str | None:
    """Give the output of `cut -d X -f N`, or None for other options or lines that are not known."""
    found = re.fullmatch(r"-d ?(.) -f ?([1-9])", " ".join(words))
    if not found or UNKNOWN in "".join(lines):
        return None
    sign, number = found[1], int(found[2])
    fields = (line.split(sign)[number - 1 : number] if sign in line else [line] for line in lines)
    return "".join(f"{''.join(each)}\n" for each in fields)


TEXT_MAKERS: dict[str, Callable[[Sequence[str]], str | None]] = {
    "echo": _echo,
    "printf": _printf,
    "seq": _seq,
    "expr": _expr,
}
"""Each gives the command's output, or None if it cannot tell."""
