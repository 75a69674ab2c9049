"""What a worker asks of the controller, and what it hears back.

`channel` names the conversation, and every answer goes to it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from updater.acks.profile import Profile
from updater.acks.setup import AckSetup
from updater.acks.states import Change, Report
from updater.execution.migration.status import EdgeStatus
from updater.network.configuration import Settings
from updater.network.match import Match
from updater.network.messages import PortCounters, PortState
from updater.network.rule import Rule, RuleKey, Tables
from updater.network.topology import Port
from updater.profiling.profiler import ProfileRequest

STOPPED = "it was stopped"
"""The problem of a job that `Close` has cut short."""


@dataclass(frozen=True)
class ReadTables:
    """Answered with `TablesRead`. It changes nothing on the switches."""

    channel: str
    dpids: Mapping[str, int]
    at_rest: bool = False
    """Whether it is a problem that a switch still pins flows for a per-flow update."""
    settings: Settings = field(default_factory=Settings)
    """They say which rules have another owner, and so need not be readable."""
    counts: bool = False
    """Whether the rules' packet counters are wanted."""
    known: Mapping[str, str] = field(default_factory=dict)
    """Earlier `TablesRead.versions`. Such a switch may be answered with `changes` alone."""


@dataclass(frozen=True)
class Inspect:
    """Read some rules with their counters, and the ports. Answered with `Inspected`."""

    channel: str
    dpids: Mapping[str, int]
    keys: Mapping[str, Sequence[RuleKey]] = field(default_factory=dict)
    """By switch, the rules that are wanted if they are there."""
    matches: Mapping[str, Sequence[Match]] = field(default_factory=dict)
    """By switch: every rule, of any table, that overlaps one of these is wanted too."""
    ports: bool = False
    """Whether the ports' states and counters are wanted."""


class CountedRule(NamedTuple):
    """A rule, and the traffic that has met it."""

    rule: Rule
    packets: int
    bytes: int


@dataclass(frozen=True)
class Inspected:
    """All by switch. One that is in `problems` is in nothing else."""

    rules: Mapping[str, Sequence[CountedRule]]
    entries: Mapping[str, Mapping[int, int]]
    """The number of entries in each table that has any, Cutover's own included."""
    ports: Mapping[str, Sequence[PortState]]
    port_counters: Mapping[str, Sequence[PortCounters]]
    problems: Mapping[str, str]


@dataclass(frozen=True)
class TryTag:
    """Send test frames with a version tag over links. Answered with `TagTried`."""

    channel: str
    setup: AckSetup
    writing: Rule
    """Its actions put the tag on, and its match is what a packet needs for that."""
    stripping: Rule
    """It matches the tag, and its actions take the tag off."""
    ports: Sequence[Port]
    """Tagged frames leave by each of these link ports."""


@dataclass(frozen=True)
class TagTried:
    """Each port is named with the reason. The tag crossed from those that are in neither."""

    failed: Sequence[tuple[Port, str]]
    untried: Sequence[tuple[Port, str]]


@dataclass(frozen=True)
class Open:
    """Read the tables for an update. Any that is still open is cut off, unless both `share`."""

    channel: str
    setup: AckSetup
    edges_only: bool = False
    """This controller only migrates flows at its own switches. Another one has the rest."""
    known: Mapping[str, str] = field(default_factory=dict)
    """As for `ReadTables`."""
    share: str = ""
    """The update's own name. Updates with different names run side by side, on one topology."""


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
    """What a search for links found."""

    arrivals: Sequence[tuple[Port, Port]]
    """Each port whose frame arrived, and where."""
    problems: Mapping[str, str]


@dataclass(frozen=True)
class Lost:
    """A switch of the open update has disconnected, and may have forgotten its rules."""

    switch: str


@dataclass(frozen=True)
class PortDown:
    """A port of the open update's switches has gone down."""

    port: Port


@dataclass(frozen=True)
class Submit:
    """The first of these, even an empty one, also puts the standing probe rules in place."""

    channel: str
    changes: tuple[Change, ...]
    top: Tables = field(default_factory=dict)
    """With the first, where controllers share an update: the others' `TablesRead.top`."""


@dataclass(frozen=True)
class DropDscpCatchRules:
    """Delete the standing rules that take hosts' packets by DSCP. Answered with `Closed`."""

    channel: str
    dpids: Mapping[str, int]


@dataclass(frozen=True)
class Halt:
    """Bring the migrations to rest, and report them as waiting."""

    channel: str


@dataclass(frozen=True)
class CutOver:
    """Move the flows that are still on their old paths."""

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
    """The traffic that a per-flow update would move."""

    rates: Mapping[str, float]
    """By switch, packets a second. A counter includes other traffic that meets the same rule."""
    flows: Mapping[str, Sequence[tuple[Match, float]]]
    """By switch, each with the second of the sample in which it was first seen."""
    problems: Sequence[str]


@dataclass(frozen=True)
class Migrating:
    """News of the edge switches that are moving flows."""

    edges: tuple[EdgeStatus, ...]


@dataclass(frozen=True)
class Close:
    """End the channel's job, once it has cleared up."""

    channel: str


@dataclass(frozen=True)
class Measure:
    """Answered with `Measuring` as it goes, then `Measured`. `Close` or an update interrupts it."""

    channel: str
    request: ProfileRequest


@dataclass(frozen=True)
class Measuring:
    """How far a profiling has got."""

    progress: Mapping[str, tuple[float, str]]
    """By switch, the share that is done and what is being done."""


@dataclass(frozen=True)
class Measured:
    """Each switch's profile, or why it has none."""

    profiles: Mapping[str, Profile]
    problems: Mapping[str, str]


class TableChanges(NamedTuple):
    """How a switch's rules differ from an earlier version of them."""

    written: Sequence[Rule] = ()
    removed: Sequence[Rule] = ()


@dataclass(frozen=True)
class TablesRead:
    """Whole tables only. Each switch that is missing is in `changes` or in `problems`."""

    tables: Tables
    problems: Mapping[str, str]
    ports: Mapping[str, Sequence[PortState]] = field(default_factory=dict, compare=False)
    packets: Mapping[str, Sequence[int]] = field(default_factory=dict, compare=False)
    absent: Sequence[str] = field(default=(), compare=False)
    """Those of `problems` that are not connected, and may be soon."""
    holding: Sequence[str] = field(default=(), compare=False)
    """Those that pin live flows for a per-flow update."""
    versions: Mapping[str, str] = field(default_factory=dict, compare=False)
    """By switch, a name for exactly the rules that it has now."""
    changes: Mapping[str, TableChanges] = field(default_factory=dict, compare=False)
    """Since the version that was `known`, whoever made them. Standing rules are left out."""
    remarks: Sequence[str] = field(default=(), compare=False)
    """What `tables` cannot show: twins, and other owners' rules that could not be read."""
    top: Tables = field(default_factory=dict, compare=False)
    """Where controllers share an update: the rules at the top priority, which catch probes."""


@dataclass(frozen=True)
class Reports:
    """News of the open update's changes."""

    reports: tuple[Report, ...]


@dataclass(frozen=True)
class Closed:
    """The channel has no open update: it was closed or cut off, or the controller is a new one."""


Command = (
    ReadTables | Open | Submit | Halt | CutOver | Close | Measure | Observe | Note | Discover
) | (Inspect | TryTag | DropDscpCatchRules)
Answer = (
    TablesRead | Reports | Closed | Measuring | Measured | Migrating | Observed | Discovered
) | (Lost | PortDown | Inspected | TagTried)
