"""What a controller and a switch say to each other, free of any wire format."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from updater.network.rule import Rule, RuleKey

TABLE_FULL = "the table is full"
NOT_MASTER = "another controller has become its master"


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
    """Whether the group or meter is there already. A flow entry is overwritten either way."""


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
    """Delete every rule that has this cookie."""

    xid: int
    cookie: int


class Topic(StrEnum):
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
    xid: int


@dataclass(frozen=True, slots=True)
class PacketOut:
    port: int
    frame: bytes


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


@dataclass(frozen=True, slots=True)
class TableRequest:
    xid: int
    ingresses_only: bool = False
    """Only the ingress rules of a per-flow update, and what is above them."""
    part: Part | None = None
    """With None, all."""


@dataclass(frozen=True, slots=True)
class RoleRequest:
    """Without a generation, it only asks for the switch's."""

    xid: int
    is_master: bool = False
    generation: int | None = None


@dataclass(frozen=True, slots=True)
class RoleReply:
    xid: int
    is_master: bool
    generation: int


class PortState(NamedTuple):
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
    port: PortState


@dataclass(frozen=True, slots=True)
class BarrierReply:
    xid: int


@dataclass(frozen=True, slots=True)
class PacketIn:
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
    key: RuleKey
    cookie: int


@dataclass(frozen=True, slots=True)
class Refusal:
    xid: int
    reason: str


@dataclass(frozen=True, slots=True)
class TableReply:
    """A part of a switch's rules. `unreadable` describes those that the model cannot hold.

    The short-lived rules of a profile or a sample are left out, and those above ingress rules set
    apart.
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


@dataclass(frozen=True, slots=True)
class Identity:
    """What a switch says of itself when it connects."""

    description: str
    versions: tuple[str, ...]
    tables: int
    ports: tuple[PortState, ...] = ()


ToSwitch = (
    FlowMod | Learn | Forward | Barrier | PacketOut | TableRequest | Sweep | Query | RoleRequest
)
FromSwitch = (
    BarrierReply | Removed | PacketIn | Refusal | TableReply | Identity | PortChange | RoleReply
)
