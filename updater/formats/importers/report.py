"""What was understood of each file, for a person to see before approving."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from updater.formats.importers.listing import Listing, PassedOver


class FileKind(StrEnum):
    """What a file is for, which decides whether it more likely patches or replaces."""

    CONFIGURATION = "configuration"
    DUMP = "dump"
    COMMANDS = "commands"
    RULES = "rules"
    TOPOLOGY = "topology"


def kind_of(listing: Listing | None) -> FileKind:
    """Tell the kind of a file from its listing, which Cutover's own format does not have."""
    if listing is None:
        return FileKind.CONFIGURATION
    if listing.has_commands:
        return FileKind.COMMANDS
    if listing.is_dump:
        return FileKind.DUMP
    return FileKind.RULES if listing.entries else FileKind.TOPOLOGY


@dataclass(frozen=True)
class FileReport:
    """One file's format, what it says of each switch, and the lines that were left out."""

    name: str
    format: str
    kind: FileKind
    switches: Mapping[str, int] = field(default_factory=dict)
    """How many rules and commands were read for each."""
    passed_over: tuple[PassedOver, ...] = ()
    passed_over_count: int = 0
    """More than are listed, if they are very many."""

    def to_json(self) -> dict[str, Any]:
        """Give the report as plain values."""
        return {
            "name": self.name,
            "format": self.format,
            "kind": self.kind.value,
            "switches": dict(self.switches),
            "passed_over": [each._asdict() for each in self.passed_over],
            "passed_over_count": self.passed_over_count,
        }

    def lines(self) -> list[str]:
        """Give the report as text that is safe to show in a terminal."""
        counts = ", ".join(f"{count:,} for {name}" for name, count in self.switches.items())
        what = "commands" if self.kind is FileKind.COMMANDS else "rules"
        summary = f"{self.name}: {self.format}" + f"; {what}: {counts}" * bool(counts)
        return [summary, *self.passed_over_lines()]

    def passed_over_lines(self) -> list[str]:
        """Give a line of text for each line that was left out."""
        lines = [
            f"{self.name}:{line}: passed over {text!r}: {why}"
            for line, text, why in self.passed_over
        ]
        if more := self.passed_over_count - len(lines):
            lines.append(f"{self.name}: and {more:,} more lines were passed over")
        return lines
