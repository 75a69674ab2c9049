"""The conflicts between two editors, read back from the reason of the update that failed."""

import re
from typing import NamedTuple

_CONFLICT = re.compile(
    r"conflicts with a change since update (\d+): (.*)"
    r"(?:\n  in update \d+: (.*)\n  now: (.*)\n  here: (.*))?"
)
_MORE = re.compile(r"([\d,]+) more conflicts$", re.MULTILINE)


class Conflict(NamedTuple):
    """One thing in three versions. They are empty where two edits are only wrong together."""

    since: str
    place: str
    base: str
    theirs: str
    mine: str


def conflicts_in(reason: str) -> tuple[list[Conflict], str]:
    """Those that are listed, and how many more there are."""
    more = _MORE.search(reason)
    return [Conflict(*found) for found in _CONFLICT.findall(reason)], more[1] if more else ""
