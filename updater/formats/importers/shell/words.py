"""The words of a simple command, and the quoted and substituted parts of each."""

import re
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from updater.formats.errors import BadValueError
from updater.formats.limits import LONGEST_RULE


class Kind(Enum):
    """What a part of a word is."""

    LITERAL = auto()
    PARAMETER = auto()
    COMMAND = auto()
    ARITHMETIC = auto()
    PROCESS = auto()
    ARRAY = auto()


class Part(NamedTuple):
    """A part of a word, without its brackets."""

    kind: Kind
    text: str
    is_quoted: bool = False


Word = tuple[Part, ...]

_SPACE = re.compile(r"(?:\s|\\\n|#[^\n]*)*+")
_UNQUOTED = re.compile(r"[^\s\"'\\$`(<>]+|[^\s\"\\$`]")
_QUOTED = re.compile(r"[^\"\\$`]+")
_NAME = re.compile(r"[A-Za-z_]\w*|[0-9@*#?$!-]", re.ASCII)
_OLD_ARITHMETIC = re.compile(r"\$\[([^\[\]]*)\]")
_SINGLE = re.compile(r"'([^']*)'|\$'((?:[^'\\]|\\.)*+)'", re.DOTALL)
_BACKTICKS = re.compile(r"`((?:[^`\\]|\\.)*+)`", re.DOTALL)
_BRACKETS = re.compile(r"""\\.|'[^']*'|"(?:[^"\\]|\\.)*+"|[(){}]""", re.DOTALL)
_ESCAPE = re.compile(r"\\(.)", re.DOTALL)
_ESCAPES = {"n": "\n", "t": "\t", "\\": "\\", "r": "\r", "e": "\x1b", "'": "'", '"': '"'}
_BRACES = re.compile(r"\{(?:(-?[0-9]{1,9})\.\.(-?[0-9]{1,9})(?:\.\.-?([0-9]{1,9}))?|([^{}]*))\}")
_NOT_CLOSED = "a quotation mark or a bracket is not closed"


def unescaped(text: str) -> str:
    """Replace the escapes of `$'…'`, `echo -e` and `printf`. Others stay, and no rule has them."""
    return _ESCAPE.sub(lambda found: _ESCAPES.get(found[1], found[0]), text)


def _closing(text: str, at: int) -> int:
    opening, closing, depth = text[at], ")" if text[at] == "(" else "}", 0
    for found in _BRACKETS.finditer(text, at):
        depth += (found[0] == opening) - (found[0] == closing)
        if not depth:
            return found.start()
    raise BadValueError(_NOT_CLOSED)


def _substitution(text: str, at: int, is_quoted: bool) -> tuple[Part, int]:
    if text[at] == "`":
        if not (found := _BACKTICKS.match(text, at)):
            raise BadValueError(_NOT_CLOSED)
        return Part(Kind.COMMAND, re.sub(r"\\([$`\\])", r"\1", found[1]), is_quoted), found.end()
    if text.startswith(("$(", "${"), at):
        end = _closing(text, at + 1)
        kind, inner = Kind.PARAMETER if text[at + 1] == "{" else Kind.COMMAND, text[at + 2 : end]
        if kind is Kind.COMMAND and inner[:1] == "(" and _closing(inner, 0) == len(inner) - 1:
            kind, inner = Kind.ARITHMETIC, inner[1:-1]
        return Part(kind, inner, is_quoted), end + 1
    if old_style := _OLD_ARITHMETIC.match(text, at):
        return Part(Kind.ARITHMETIC, old_style[1], is_quoted), old_style.end()
    if name := _NAME.match(text, at + 1):
        return Part(Kind.PARAMETER, name[0], is_quoted), name.end()
    return Part(Kind.LITERAL, "$", True), at + 1


def _in_quotes(text: str, at: int, is_document: bool) -> tuple[list[Part], int]:
    parts = []
    while at < len(text) and (is_document or text[at] != '"'):
        if text[at] in "$`":
            part, at = _substitution(text, at, True)
        elif text[at] == "\\" and text[at + 1 : at + 2] in (
            "$",
            "`",
            "\\",
            "\n",
            '"'[is_document:],
        ):
            part, at = Part(Kind.LITERAL, text[at + 1 : at + 2].strip("\n"), True), at + 2
        else:
            end = found.end() if (found := _QUOTED.match(text, at)) else at + 1
            part, at = Part(Kind.LITERAL, text[at:end], True), end
        parts.append(part)
    if at >= len(text) and not is_document:
        raise BadValueError(_NOT_CLOSED)
    return parts or [Part(Kind.LITERAL, "", True)], at + 1


def document_word(text: str) -> Word:
    """Read text as the body of a here-document, in which quotation marks are ordinary."""
    return tuple(_in_quotes(text, 0, is_document=True)[0])


def _word(text: str, at: int) -> tuple[Word, int]:
    parts: list[Part] = []
    while at < len(text) and not text[at].isspace():
        if single := _SINGLE.match(text, at):
            parts.append(Part(Kind.LITERAL, single[1] or unescaped(single[2] or ""), True))
            at = single.end()
        elif text[at] == '"':
            inner, at = _in_quotes(text, at + 1, is_document=False)
            parts += inner
        elif text[at] == "\\":
            parts += [Part(Kind.LITERAL, text[at + 1 : at + 2], True)] * (text[at:][:2] != "\\\n")
            at += 2
        elif text[at] in "$`":
            part, at = _substitution(text, at, False)
            parts.append(part)
        elif text.startswith(("<(", ">("), at):
            end = _closing(text, at + 1)
            parts.append(Part(Kind.PROCESS, text[at + 2 : end], True))
            at = end + 1
        elif text[at] == "(" and text[at - 1 : at] == "=":
            end = _closing(text, at)
            parts.append(Part(Kind.ARRAY, text[at + 1 : end], True))
            at = end + 1
        elif text[at] != "'" and (plain := _UNQUOTED.match(text, at)):
            parts.append(Part(Kind.LITERAL, plain[0]))
            at = plain.end()
        else:
            raise BadValueError(_NOT_CLOSED)
    return tuple(parts), at


def split_words(text: str) -> tuple[Word, ...]:
    """Split source text at unquoted spaces. Raises BadValueError."""
    return _remembered(text) if len(text) < 1000 else _split(text)


def _split(text: str) -> tuple[Word, ...]:
    words, at = [], 0
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        word, at = _word(text, space.end())
        words.append(word)
    return tuple(words)


_remembered = lru_cache(maxsize=1024)(_split)


def first_braces(word: Word) -> list[Word] | None:
    """Expand the first `{a,b}` or `{1..9}` of a word, or return None if it has none."""
    if not any("{" in part.text for part in word if part[::2] == (Kind.LITERAL, False)):
        return None
    # The other parts stand aside as characters of a private plane, since braces may span them.
    others = [part for part in word if part[::2] != (Kind.LITERAL, False)]
    marks = {part: chr(0x100000 + n % 0xFFF0) for n, part in enumerate(others)}
    parts = {mark: part for part, mark in marks.items()}
    text = "".join(marks.get(part, part.text) for part in word)
    found = next((x for x in _BRACES.finditer(text) if x[1] or "," in x[4]), None)
    if found is None:
        return None
    choices = _sequence(found[1], found[2], found[3]) if found[1] else found[4].split(",")
    if len(choices) * len(text) > 100 * LONGEST_RULE:
        raise BadValueError("the braces stand for too many words")
    texts = (text[: found.start()] + choice + text[found.end() :] for choice in choices)
    pieces = (filter(None, re.split("([\U00100000-\U0010ffff])", each)) for each in texts)
    return [tuple(parts.get(x) or Part(Kind.LITERAL, x) for x in each) for each in pieces]


def _sequence(first: str, last: str, step: str | None) -> list[str]:
    direction = 1 if int(first) <= int(last) else -1
    numbers = range(int(first), int(last) + direction, (int(step or 1) or 1) * direction)
    if len(numbers) > LONGEST_RULE:
        raise BadValueError("the braces stand for too many words")
    is_padded = any(re.match(r"-?0[0-9]", end) for end in (first, last))
    return [str(n).zfill(max(len(first), len(last)) * is_padded) for n in numbers]
