"""What the readers of other tools' files find, before switches and ports have their names."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto
from itertools import repeat
from typing import NamedTuple

from updater.formats.checker import Checker
from updater.formats.limits import LONGEST_RULE, MAX_PROBLEMS, MAX_RULES

Owner = str | int | None
"""A switch's name, its dpid, or nothing where the file does not say."""
EVERY_SWITCH = "*"
"""The owner of what Mininet's `dpctl` does."""


class Subject(StrEnum):
    """What a command or a dump is about."""

    FLOW = "flow"
    GROUP = "group"
    METER = "meter"


class Verb(Enum):
    """What a command does."""

    ADD = auto()
    MODIFY = auto()
    ADD_OR_MODIFY = auto()
    DELETE = auto()
    INSERT_BUCKETS = auto()
    REMOVE_BUCKETS = auto()
    DUMP = auto()
    """The listed rules that follow are all that the switch has. The text names the host."""


class Command(NamedTuple):
    """What ovs-ofctl was told to do with an entry's text."""

    verb: Verb
    subject: Subject = Subject.FLOW
    is_strict: bool = False
    version: int = 10
    """Of OpenFlow, as in `-O OpenFlow13`. What `mod-flows` does depends on it."""


class Entry(NamedTuple):
    """A rule that a file lists, or a command that it gives."""

    line: int
    text: str
    """In ovs-ofctl syntax."""
    command: Command | None = None


class PassedOver(NamedTuple):
    """A line that adds nothing to the rules, and the reason."""

    line: int
    text: str
    why: str


@dataclass
class Listing:
    """All that one file says, in the order in which it says it."""

    check: Checker
    entries: dict[Owner, list[Entry]] = field(default_factory=lambda: defaultdict(list))
    """A switch with an empty list is said to have no flow entries."""
    first_lines: dict[Owner, int] = field(default_factory=dict)
    ports: dict[Owner, dict[str, int]] = field(default_factory=lambda: defaultdict(dict))
    cables: list[tuple[int, str, str]] = field(default_factory=list)
    """Each with its line, between two of Mininet's interfaces."""
    switches: set[str] = field(default_factory=set)
    """The nodes that Mininet lists as switches."""
    count: int = 0
    format: str = ""
    """Its name for people. A reader may make it more exact."""
    is_dump: bool = False
    """Whether a switch or a controller wrote it, as opposed to a person."""
    has_commands: bool = False
    covered: set[Owner] = field(default_factory=set)
    """The switches whose flow entries it lists, even if they are none."""
    passed_over: dict[int, PassedOver] = field(default_factory=dict)
    passed_over_count: int = 0
    warnings: list[tuple[int, str]] = field(default_factory=list)
    other_files: Mapping[str, str] = field(default_factory=dict)
    """The texts of the files that were given with it, by name, for commands that read one."""
    used_files: set[str] = field(default_factory=set)

    def cover(self, owner: Owner, line: int) -> None:
        """Note that the file lists all of this switch's flow entries."""
        self.first_lines.setdefault(owner, line)
        self.entries.setdefault(owner, [])
        self.covered.add(owner)

    def add(self, owner: Owner, line: int, text: str, command: Command | None = None) -> None:
        """Append a rule, or a command."""
        self._count(1, line)
        if len(text) > LONGEST_RULE:
            self.check.problem(line, f"the rule is longer than {LONGEST_RULE:,} characters")
            return
        self.first_lines.setdefault(owner, line)
        self.entries[owner].append(Entry(line, text, command))
        if command and command.verb is not Verb.DUMP:
            self.has_commands = True

    def extend(
        self,
        owner: Owner,
        lines: Sequence[int],
        texts: Sequence[str],
        command: Command | None = None,
    ) -> None:
        """Append many, several times as fast as `add` would."""
        rows: Iterator[tuple[int, str, Command | None]] = zip(lines, texts, repeat(command))
        self.add(owner, *next(rows))
        if max(map(len, texts)) <= LONGEST_RULE:
            self._count(len(texts) - 1, lines[0])
            self.entries[owner] += map(tuple.__new__, repeat(Entry), rows)
        for row in rows:
            self.add(owner, *row)

    def pass_over(self, line: int, text: str, why: str) -> None:
        """Note a line that is left out, so that the user can see that it was."""
        if line not in self.passed_over:
            self.passed_over_count += 1
            if len(self.passed_over) < MAX_PROBLEMS:
                self.passed_over[line] = PassedOver(line, text.strip()[:200], why)

    def _count(self, more: int, line: int) -> None:
        self.count += more
        if self.count > MAX_RULES:
            self.check.problem(line, f"the file has more than {MAX_RULES:,} rules")
            self.check.finish()
