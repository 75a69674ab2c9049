"""What is known of a shell at one point of a script.

A value that only a run would tell is text too: it has `UNKNOWN` on both sides of the words that it
came from. So it flows through variables, pipes and files like any other, and is refused only if it
reaches ovs-ofctl.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import Enum, auto

from updater.formats.importers.ofctl_commands import UNKNOWN
from updater.formats.importers.shell.statements import ScriptError, Statement
from updater.formats.limits import MAX_SCRIPT_CHARACTERS, MAX_SCRIPT_STEPS

Chunks = list[tuple[int, str]]
"""Text that commands have written, each piece with its line in the script."""


class Status(Enum):
    """How a command ends."""

    SUCCESS = auto()
    FAILURE = auto()
    PRESUMED = auto()
    """It does something, such as adding a bridge, and the script's author expects it to work."""
    UNKNOWN = auto()

    @staticmethod
    def of(succeeds: bool | None) -> "Status":
        """Give the status of a test."""
        return (
            Status.UNKNOWN if succeeds is None else Status.SUCCESS if succeeds else Status.FAILURE
        )

    @property
    def succeeds(self) -> bool | None:
        """Tell whether it is surely success, surely failure, or neither."""
        return {Status.SUCCESS: True, Status.FAILURE: False}.get(self)


def unknown_value(source: str) -> str:
    """Make the value of something that cannot be followed, as one word."""
    return UNKNOWN + "\xa0".join(source.replace(UNKNOWN, "").split())[:60] + UNKNOWN


def lines_of(chunks: Iterable[tuple[int, str]]) -> Chunks:
    """Cut text into lines, each under the number of the piece that ends it."""
    lines: Chunks = []
    begun: list[str] = []
    line = 0
    for line, text in chunks:
        *whole, rest = text.split("\n")
        for each in whole:
            lines.append((line, "".join([*begun, each])))
            begun = []
        begun += [rest] * bool(rest)
    return [*lines, (line, "".join(begun))] if begun else lines


@dataclass
class Streams:
    """Where a command reads and writes."""

    stdin: deque[tuple[int, str]] | None = None
    """The lines that are left to read, unless it is the terminal."""
    stdout: Chunks | None = None
    """None for the terminal."""
    filter: str = ""
    """What the output goes through, if that may lose some of it."""


@dataclass
class Scope:
    """What a subshell copies."""

    variables: dict[str, tuple[str, ...]] = field(
        default_factory=lambda: {"UID": ("0",), "EUID": ("0",)}
    )
    """Each is an array, mostly of one value. A script that checks for root is run by root."""
    functions: dict[str, Statement | None] = field(default_factory=dict)
    """None for one whose definition may or may not have been reached."""
    arguments: tuple[str, ...] | None = None
    host: str = ""
    stops_on_failure: bool = False

    def copy(self) -> "Scope":
        """Make the scope of a subshell."""
        return replace(self, variables=dict(self.variables), functions=dict(self.functions))


class Budget:
    """The work that following one file may still take."""

    def __init__(self) -> None:
        self._steps = MAX_SCRIPT_STEPS
        self._characters = MAX_SCRIPT_CHARACTERS

    def spend(self, line: int, steps: int = 1, characters: int = 0) -> None:
        """Raise ScriptError once it is used up."""
        self._steps -= steps
        self._characters -= characters
        if self._steps < 0:
            cause = f"following the script takes more than {MAX_SCRIPT_STEPS:,} steps"
            raise ScriptError(line, f"{cause}; give the rules that it makes as a file")
        if self._characters < 0:
            cause = f"the script expands to more than {MAX_SCRIPT_CHARACTERS:,} characters"
            raise ScriptError(line, cause)

    @property
    def is_spent(self) -> bool:
        """Tell whether a limit has been passed."""
        return self._steps < 0 or self._characters < 0
