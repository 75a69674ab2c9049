"""JSON as people save it: with comments, trailing commas, several values in a row, or in `curl`.

Each object remembers its line.
"""

import json
import re
from collections.abc import Iterator
from itertools import accumulate, compress, count
from typing import Any

from updater.formats.checker import Checker
from updater.formats.config.spellings import without_fence
from updater.formats.errors import BadValueError, InputError, Problem, quoted, unknown
from updater.formats.importers.curl_commands import json_of
from updater.formats.importers.listing import Listing
from updater.formats.json_tree import plain_number
from updater.formats.limits import MAX_DEPTH

_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_COMMENTS = re.compile(rf"({_STRING})|//[^\n]*|#[^\n]*|/\*(?s:.*?)(?:\*/|\Z)")
_MARKS = re.compile(rf"((?:[^\"{{,]++|{_STRING}|,(?!\s*+[}}\]]))*+)(\{{\s*+,?\s*+\}}|[{{,\"]|\Z)")
_WORDS = {spell(x): x for x in ("true", "false", "null") for spell in (str.upper, str.title)}
_ODD_WORDS = re.compile(rf"({_STRING})|{'|'.join(_WORDS)}")
_is_single = re.compile(r"[\w.:/-]+", re.ASCII).fullmatch
_NO_LEVEL = re.compile(rf'(?:[^"\[\]{{}}\n]++|{_STRING}|")++')
_LEVELS = {"{": 1, "[": 1, "}": -1, "]": -1, "\n": 0}
_SPACE = re.compile(r"[\s,]*")


class Record(dict[str, Any]):
    """An object. Its keys are in lower case."""

    line = 0

    def only(self, what: str, known: set[str]) -> None:
        """Raise BadValueError if it has a key that is not among these."""
        if not known.issuperset(self):
            strangers = sorted(self.keys() - known)
            raise BadValueError(*(unknown(f"key of {what}", key, known) for key in strangers))


def _blank(found: re.Match[str]) -> str:
    return "\n" * found[0].count("\n")


def _numbered(text: str) -> str:
    """Without trailing commas, and with the line as the first member of each object."""
    parts: list[str] = []
    line = 1
    for found in _MARKS.finditer(text):
        plain, mark = found.groups()
        line += plain.count("\n")
        if mark.startswith("{"):
            rest = "\n" * mark.count("\n") + "}" if len(mark) > 1 else ","
            parts += (plain, f'{{"\\u0000":{line}{rest}')
            line += mark.count("\n")
        else:
            parts += (plain, mark.strip(","))
    return "".join(parts)


def _require_shallow(text: str, file: str) -> None:
    """How deep the decoder itself can go depends on the version of Python."""
    marks = _NO_LEVEL.sub("", text)
    depths = accumulate(map(_LEVELS.__getitem__, marks))
    if at := next(compress(count(), map(MAX_DEPTH.__lt__, depths)), 0):
        cause = f"the file is nested more than {MAX_DEPTH} deep"
        raise InputError([Problem(file, marks.count("\n", 0, at) + 1, cause)])


def parse_loose_json(text: str, file: str, listing: Listing | None = None) -> Iterator[Any]:
    """Each value in turn. Numbers stay text, and `listing` gets other lines. Raises InputError."""

    plain_keys: set[str] = set()

    def record(pairs: list[tuple[str, Any]]) -> Record:
        made = Record(pairs[1:])
        if not plain_keys.issuperset(made):
            plain_keys.update(key for key in made if key == key.strip().lower())
            made = Record((key.strip().lower(), value) for key, value in pairs[1:])
        made.line = int(pairs[0][1])
        if len(made) < len(pairs) - 1:
            keys = [key.strip().lower() for key, _ in pairs]
            twice = next(key for key in keys if keys.count(key) > 1)
            raise InputError([Problem(file, made.line, f"{quoted(twice)} is given twice")])
        return made

    text = json_of(without_fence(text), listing or Listing(Checker(file)))
    if "#" in text or "//" in text or "/*" in text:
        text = _COMMENTS.sub(lambda found: found[1] or _blank(found), text)
    if any(word in text for word in _WORDS):
        text = _ODD_WORDS.sub(lambda found: found[1] or _WORDS[found[0]], text)
    _require_shallow(text, file)
    text = _numbered(text)
    decoder = json.JSONDecoder(
        object_pairs_hook=record, parse_int=str, parse_float=plain_number, parse_constant=str
    )
    at = 0
    try:
        while (at := _skip(text, at)) < len(text):
            value, at = decoder.raw_decode(text, at)
            yield value
    except json.JSONDecodeError as error:
        raise InputError([Problem(file, error.lineno, f"not valid JSON: {error.msg}")]) from None


def _skip(text: str, at: int) -> int:
    found = _SPACE.match(text, at)
    return found.end() if found else at


def scalar(value: Any, what: str) -> str:
    """A single value that can stand in a rule, and add nothing else to it."""
    if isinstance(value, str) and _is_single(text := value.strip()):
        return text
    if isinstance(value, bool):
        return str(int(value))
    raise BadValueError(f"{what} must be a single value, not {quoted(_shown(value))}")


def _shown(value: Any) -> str:
    if isinstance(value, list | Record):
        return "[…]" if isinstance(value, list) else "{…}"
    return value or "null"


def records(value: Any, what: str) -> list[Record]:
    """Give a list of objects, or raise BadValueError."""
    if not isinstance(value, list) or not all(isinstance(each, Record) for each in value):
        raise BadValueError(f"{what} must be a list of objects")
    return value


def member(outer: Record, key: str) -> Record:
    """An object inside another. One that is left out is empty."""
    value = outer.get(key) or Record()
    if not isinstance(value, Record):
        raise BadValueError(f"{key} must be an object")
    return value
