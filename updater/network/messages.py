"""What a controller and a switch say to each other, free of any wire format."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum, StrEnum
from typing import NamedTuple

from updater.network.match import ANY, Match
from updater.network.rule import Rule, RuleKey

TABLE_FULL = "the table is full"
READ_ONLY = "the table is read-only"
NOT_MASTER = "another controller has become its master"
_MAX_REQUESTS_A_TABLE = 48


@dataclass(frozen=True, slots=True)
class FlowMod:
    """Add or overwrite a rule, or delete exactly the one with its key."""

    xid: int
    rule: Rule
    delete: bool = False
    lifetime_seconds: int = 0
    """After this the switch removes the rule by itself. 0 is for ever."""
    idle_seconds: int = 0
    """So it does once the rule has had no packet for this long."""
    tells_removal: bool = False
    replaces: bool = False
    """Whether one with its key is there already, which a group or a meter must be told."""


class BundleVerb(IntEnum):
    """The requests of the ONF bundle extension, by their numbers on the wire."""

    OPEN = 0
    CLOSE = 2
    COMMIT = 4
    DISCARD = 6


@dataclass(frozen=True, slots=True)
class BundleControl:
    """Answered with a `BundleReply` or a `Refusal`. Every bundle is atomic and ordered."""

    xid: int
    bundle: int
    verb: BundleVerb


@dataclass(frozen=True, slots=True)
class BundleAdd:
    """Put a change into an open bundle. A refusal has the change's xid."""

    bundle: int
    change: FlowMod


@dataclass(frozen=True, slots=True)
class BundleReply:
    """The switch has done what a `BundleControl` asked, or says so."""

    xid: int
    bundle: int
    verb: BundleVerb


@dataclass(frozen=True, slots=True)
class Monitor:
    """Start or stop the flow monitor, which tells of every change to a flow entry, by anyone."""

    xid: int
    is_on: bool = True


@dataclass(frozen=True, slots=True)
class RulesChanged:
    """News from the flow monitor. With None, it has lost track of which entries changed."""

    keys: tuple[RuleKey, ...] | None


@dataclass(frozen=True, slots=True)
class Learn:
    """Add `rule`. Each flow that meets it gets a copy of its own, until `limit` of them exist."""

    xid: int
    rule: Rule
    lifetime_seconds: int
    priority: int
    cookie: int
    idle_seconds: int
    limit: int


@dataclass(frozen=True, slots=True)
class Sweep:
    """Delete every rule that has this cookie, in any table, if the match covers it."""

    xid: int
    cookie: int
    match: Match = ANY


class Topic(StrEnum):
    """The optional features that a `Query` can ask about."""

    GROUPS = "groups"
    BUNDLES = "bundles"
    LEARN = "learn"


@dataclass(frozen=True, slots=True)
class Query:
    """Asks for an optional feature. A switch that lacks it sends a refusal.

    `LEARN` is asked by adding `rule` with a learn action, so no packet should match it.
    """

    xid: int
    topic: Topic
    rule: Rule
    lifetime_seconds: int


@dataclass(frozen=True, slots=True)
class Barrier:
    """Asks for a `BarrierReply` once all earlier messages are carried out."""

    xid: int


@dataclass(frozen=True, slots=True)
class PacketOut:
    """Send a frame out of a port."""

    port: int
    frame: bytes
    in_port: int | None = None
    """With `TO_TABLE` as the port: where the rules are to think that it came in."""


@dataclass(frozen=True, slots=True)
class Forward:
    """Treat a redirected packet as `rule` would have."""

    in_port: int
    rule: Rule
    frame: bytes


class Part(StrEnum):
    """On the wire each of these has a request of its own."""

    FLOWS = "flows"
    GROUPS = "groups"
    METERS = "meters"
    PORTS = "ports"
    ENTRIES = "entries"
    PORT_COUNTERS = "port counters"
    FEATURES = "table features"


WHOLE_LISTING = (Part.PORTS, Part.GROUPS, Part.METERS, Part.FLOWS)
"""The flows are asked for last, since every switch answers that."""


@dataclass(frozen=True, slots=True)
class TableFeatures:
    """What some tables can take, in OpenFlow's own numbers. None where the switch does not say.

    Fields are those of the basic class; extensions are not listed reliably enough to go by.
    """

    tables: tuple[int, ...]
    max_entries: int = 0
    fields: tuple[int, ...] | None = None
    masks: tuple[int, ...] | None = None
    """The fields that may be matched in part."""
    wildcards: tuple[int, ...] | None = None
    """The fields that may be left out."""
    instructions: tuple[int, ...] | None = None
    applied: tuple[int, ...] | None = None
    written: tuple[int, ...] | None = None
    """The actions that may be applied at once, and those that may go into the action set."""
    applied_fields: tuple[int, ...] | None = None
    written_fields: tuple[int, ...] | None = None
    next_tables: tuple[int, ...] | None = None
    """With None, any later one."""

    @property
    def is_read_only(self) -> bool:
        """Whether no rule can be put there that tells packets apart and acts on them."""
        acts = self.instructions is None or bool({3, 4}.intersection(self.instructions))
        return self.fields == () or not acts


@dataclass(frozen=True, slots=True)
class TableRequest:
    """Asks for `TableReply` messages that list rules, ports or counters."""

    xid: int
    ingresses_only: bool = False
    """Only the ingress rules of a per-flow update, and what is above them."""
    part: Part | None = None
    """With None, those of `WHOLE_LISTING`, under the one xid."""
    table: int | None = None
    match: Match = ANY
    """Only the flow entries of this table that the match covers."""


def requests_for(keys: Iterable[RuleKey]) -> list[TableRequest]:
    """Requests, still without xids, whose answers list these flow entries and perhaps others.

    A switch goes through a table for each request, so many entries of one are asked for at once.
    """
    wanted: dict[int, dict[Match, None]] = defaultdict(dict)
    for key in keys:
        wanted[key.table][key.match] = None
    return [
        TableRequest(0, False, Part.FLOWS, table, match)
        for table, matches in wanted.items()
        for match in (matches if len(matches) <= _MAX_REQUESTS_A_TABLE else [ANY])
    ]


@dataclass(frozen=True, slots=True)
class RoleRequest:
    """Without a generation, it only asks for the switch's."""

    xid: int
    is_master: bool = False
    generation: int | None = None


@dataclass(frozen=True, slots=True)
class RoleReply:
    """This connection's role, and the switch's generation."""

    xid: int
    is_master: bool
    generation: int


class PortState(NamedTuple):
    """A port, and whether its link is up."""

    number: int
    name: str
    is_up: bool = True


class PortCounters(NamedTuple):
    """What has crossed a port. A counter that the switch does not keep is None."""

    number: int
    packets_in: int | None = 0
    packets_out: int | None = 0
    bytes_in: int | None = 0
    bytes_out: int | None = 0
    dropped_in: int | None = 0
    dropped_out: int | None = 0
    errors_in: int | None = 0
    errors_out: int | None = 0


@dataclass(frozen=True, slots=True)
class PortChange:
    """A port has come, gone or changed its state."""

    port: PortState


@dataclass(frozen=True, slots=True)
class BarrierReply:
    """The switch says that it has carried out all before the barrier."""

    xid: int


@dataclass(frozen=True, slots=True)
class PacketIn:
    """A frame that a rule sent to the controller."""

    port: int
    frame: bytes
    cookie: int = 0


@dataclass(frozen=True, slots=True)
class FlowStats:
    """A redirect or a sub-rule, as its switch lists it."""

    key: RuleKey
    cookie: int
    packets: int = 0
    idle_seconds: int = 0
    lifetime_seconds: int = 0


@dataclass(frozen=True, slots=True)
class Removed:
    """A rule has expired or was deleted."""

    key: RuleKey
    cookie: int


@dataclass(frozen=True, slots=True)
class Refusal:
    """The switch answered the message of this xid with an error."""

    xid: int
    reason: str


@dataclass(frozen=True, slots=True)
class TableReply:
    """A part of a switch's rules. `unreadable` describes those that the model cannot express.

    The short-lived rules of a profile or a sample are set apart, as are those above ingress rules.
    """

    xid: int
    rules: tuple[Rule, ...]
    unreadable: tuple[str, ...] = ()
    more: bool = False
    packets: tuple[int, ...] = ()
    """The counter of each of `rules`."""
    transient: tuple[FlowStats, ...] = ()
    owners: tuple[tuple[int, int], ...] = ()
    """The table and the cookie of each of `unreadable`."""
    ports: tuple[PortState, ...] = ()
    part: Part | None = None
    ends_part: bool = False
    """No more of this `part` follows, though `more` says that the flows do."""
    octets: tuple[int, ...] = ()
    """The byte counter of each of `rules`."""
    entries: tuple[tuple[int, int], ...] = ()
    """Each table that has entries, with their number."""
    port_counters: tuple[PortCounters, ...] = ()
    features: tuple[TableFeatures, ...] = ()
    test_rules: tuple[FlowStats, ...] = ()
    """Those of a profile, a sample or a trial."""

    @property
    def is_last(self) -> bool:
        """Whether it completes the answer to a request for one part."""
        return self.ends_part or not self.more


@dataclass(frozen=True, slots=True)
class Identity:
    """What a switch says of itself when it connects."""

    description: str
    versions: tuple[str, ...]
    tables: int
    ports: tuple[PortState, ...] = ()


ToSwitch = (
    FlowMod | Learn | Forward | Barrier | PacketOut | TableRequest | Sweep | Query | RoleRequest
) | (BundleControl | BundleAdd | Monitor)
FromSwitch = (
    BarrierReply | Removed | PacketIn | Refusal | TableReply | Identity | PortChange | RoleReply
) | (BundleReply | RulesChanged)
