"""Users' text, made fit for a database, a terminal and a log."""

import re
from typing import Any

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")
# Control characters but tab and newline, those that reorder a line, and bytes that were no UTF-8.
_UNSAFE = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_SAFE_ASCII = bytes([*b"\t\n", *range(0x20, 0x7F)])


def storable(value: Any) -> Any:
    """Put U+FFFD for what PostgreSQL cannot store, in text and within lists and dictionaries."""
    if isinstance(value, str):
        return _UNSTORABLE.sub("\ufffd", value)
    if isinstance(value, dict):
        return {storable(key): storable(each) for key, each in value.items()}
    return list(map(storable, value)) if isinstance(value, list | tuple) else value


def printable(text: str) -> str:
    r"""Spell out what a terminal would obey, as `\u001b`, which JSON and YAML read back."""
    # A command may print a million rules, and this is several times as quick as the search.
    if text.isascii() and not text.encode().translate(None, _SAFE_ASCII):
        return text
    return _UNSAFE.sub(lambda found: f"\\u{ord(found[0]):04x}", text)
