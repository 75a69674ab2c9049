"""What a worker asks of the controller, and what it hears back.

`channel` names the conversation, and every answer goes to it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from updater.acks.profile import Profile
from updater.acks.setup import AckSetup
from updater.acks.states import Change, Report
from updater.execution.migration.status import EdgeStatus
from updater.network.configuration import Settings
from updater.network.match import Match
from updater.network.messages import PortState
from updater.network.rule import Rule, Tables
from updater.network.topology import Port
from updater.profiling.profiler import ProfileRequest


@dataclass(frozen=True)
class ReadTables:
    """Answered with `TablesRead`. It changes nothing on the switches."""

    channel: str
    dpids: Mapping[str, int]
    at_rest: bool = False
    """Whether it is a problem that a switch still holds flows for a per-flow update."""
    settings: Settings = field(default_factory=Settings)
    """They say which rules have another owner, and so need not be readable."""
    counts: bool = False
    """Whether the rules' packet counters are wanted."""


@dataclass(frozen=True)
class Open:
    """Read the tables for an update. Any update that is still open is cut off."""

    channel: str
    setup: AckSetup
    edges_only: bool = False
    """This controller only migrates flows at its own switches. Another one has the rest."""


@dataclass(frozen=True)
class Note:
    """Another controller has put this rule on a switch."""

    channel: str
    switch: str
    rule: Rule


@dataclass(frozen=True)
class Discover:
    """Send LLDP from these ports. Answered with `Discovered`."""

    channel: str
    dpids: Mapping[str, int]
    ports: Sequence[Port]
    lag_seconds: float
    is_careful: bool = True
    """Whether to wait out the lag before the first frame, which some rule could forward."""
    needs_room: bool = False
    """Whether to wait it out afterwards, for a full table."""
    for_update: bool = False
    """Then other jobs make way for it, as for `Open`."""


@dataclass(frozen=True)
class Discovered:
    arrivals: Sequence[tuple[Port, Port]]
    """Each port whose frame arrived, and where."""
    problems: Mapping[str, str]


@dataclass(frozen=True)
class Lost:
    """A switch of the open update has disconnected, and may have forgotten its rules."""

    switch: str


@dataclass(frozen=True)
class PortDown:
    port: Port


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
    ingresses: Mapping[str, Sequence[Match]]
    seconds: float
    samples: bool = False
    lag_seconds: float = 0.0


@dataclass(frozen=True)
class Observed:
    rates: Mapping[str, float]
    """By switch, packets a second. A counter includes other traffic that meets the same rule."""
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
    ports: Mapping[str, Sequence[PortState]] = field(default_factory=dict, compare=False)
    packets: Mapping[str, Sequence[int]] = field(default_factory=dict, compare=False)
    absent: Sequence[str] = field(default=(), compare=False)
    """Those of `problems` that are not connected, and may be soon."""
    holding: Sequence[str] = field(default=(), compare=False)
    """Those that hold live flows for a per-flow update."""


@dataclass(frozen=True)
class Reports:
    reports: tuple[Report, ...]


@dataclass(frozen=True)
class Closed:
    """The channel has no open update: it was closed or cut off, or the controller is a new one."""


Command = ReadTables | Open | Submit | Halt | CutOver | Close | Measure | Observe | Note | Discover
Answer = (
    TablesRead | Reports | Closed | Measuring | Measured | Migrating | Observed | Discovered
) | (Lost | PortDown)
