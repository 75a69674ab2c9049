"""What a worker asks of the controller, and what it hears back.

`channel` names the conversation, and every answer goes to it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from updater.acks.profile import Profile
from updater.acks.profiler import ProfileRequest
from updater.acks.setup import AckSetup
from updater.acks.states import Change, Report
from updater.execution.migration.status import EdgeStatus
from updater.network.match import Match
from updater.network.rule import Tables


@dataclass(frozen=True)
class ReadTables:
    """Answered with `TablesRead`. It changes nothing on the switches."""

    channel: str
    dpids: Mapping[str, int]
    at_rest: bool = False
    """Whether it is a problem that a switch still holds flows for a per-flow update."""


@dataclass(frozen=True)
class Open:
    """Read the tables for an update. Any update that is still open is cut off."""

    channel: str
    setup: AckSetup


@dataclass(frozen=True)
class Submit:
    """The first of these, even an empty one, also puts the standing probe rules in place."""

    channel: str
    changes: tuple[Change, ...]


@dataclass(frozen=True)
class Halt:
    """Bring the migrations to rest, and report them as waiting."""

    channel: str


@dataclass(frozen=True)
class CutOver:
    """Move the flows that are still held."""

    channel: str


@dataclass(frozen=True)
class Observe:
    """Answered with `Observed`. It reads counters, or samples by copying headers."""

    channel: str
    dpids: Mapping[str, int]
    lanes: Mapping[str, Sequence[Match]]
    seconds: float
    samples: bool = False
    lag_seconds: float = 0.0


@dataclass(frozen=True)
class Observed:
    rates: Mapping[str, float]
    """By switch, packets a second. A counter includes whatever shares its rule with the lanes."""
    flows: Mapping[str, Sequence[tuple[Match, float]]]
    """By switch, each with the second of the sample in which it was first seen."""
    problems: Sequence[str]


@dataclass(frozen=True)
class Migrating:
    edges: tuple[EdgeStatus, ...]


@dataclass(frozen=True)
class Close:
    channel: str


@dataclass(frozen=True)
class Measure:
    """Answered with `Measuring` as it goes, then `Measured`. `Close` or an update interrupts it."""

    channel: str
    request: ProfileRequest


@dataclass(frozen=True)
class Measuring:
    progress: Mapping[str, tuple[float, str]]
    """By switch, the share that is done and what is being done."""


@dataclass(frozen=True)
class Measured:
    profiles: Mapping[str, Profile]
    problems: Mapping[str, str]


@dataclass(frozen=True)
class TablesRead:
    """Whole tables only. Each switch that is missing is in `problems`."""

    tables: Tables
    problems: Mapping[str, str]


@dataclass(frozen=True)
class Reports:
    reports: tuple[Report, ...]


@dataclass(frozen=True)
class Closed:
    """The channel has no open update: it was closed or cut off, or the controller is a new one."""


Command = ReadTables | Open | Submit | Halt | CutOver | Close | Measure | Observe
Answer = TablesRead | Reports | Closed | Measuring | Measured | Migrating | Observed
