"""What the readers of other tools' files find, before switches and ports have their names."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from updater.formats.checker import Checker

MAX_RULES = 2_000_000
LONGEST_RULE = 100_000

Owner = str | int | None
"""A switch's name, its dpid, or nothing where the file does not say."""


class Entry(NamedTuple):
    line: int
    text: str
    """In ovs-ofctl syntax."""


@dataclass
class Listing:
    check: Checker
    entries: dict[Owner, list[Entry]] = field(default_factory=lambda: defaultdict(list))
    """A switch with an empty list is said to hold no flow entries."""
    first_lines: dict[Owner, int] = field(default_factory=dict)
    ports: dict[Owner, dict[str, int]] = field(default_factory=lambda: defaultdict(dict))
    cables: list[tuple[int, str, str]] = field(default_factory=list)
    """Each with its line, between two of Mininet's interfaces."""
    switches: set[str] = field(default_factory=set)
    """The nodes that Mininet lists as switches."""
    count: int = 0

    def cover(self, owner: Owner, line: int) -> None:
        self.first_lines.setdefault(owner, line)
        self.entries.setdefault(owner, [])

    def add(self, owner: Owner, line: int, text: str) -> None:
        self.count += 1
        if self.count > MAX_RULES:
            self.check.problem(line, f"the file holds more than {MAX_RULES:,} rules")
            self.check.finish()
        if len(text) > LONGEST_RULE:
            self.check.problem(line, f"the rule is longer than {LONGEST_RULE:,} characters")
            return
        self.first_lines.setdefault(owner, line)
        self.entries[owner].append(Entry(line, text))
