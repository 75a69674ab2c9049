"""What a controller and a switch say to each other, free of any wire format."""

from dataclasses import dataclass
from enum import StrEnum

from updater.network.rule import Rule

TABLE_FULL = "the table is full"


@dataclass(frozen=True, slots=True)
class FlowMod:
    """Add or overwrite a rule, or delete exactly the one with its key."""

    xid: int
    rule: Rule
    delete: bool = False
    lifetime_seconds: int = 0
    """After this the switch removes the rule by itself. 0 is for ever."""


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
class TableRequest:
    xid: int


@dataclass(frozen=True, slots=True)
class BarrierReply:
    xid: int


@dataclass(frozen=True, slots=True)
class PacketIn:
    port: int
    frame: bytes


@dataclass(frozen=True, slots=True)
class Refusal:
    xid: int
    reason: str


@dataclass(frozen=True, slots=True)
class TableReply:
    """A part of a switch's rules. `unreadable` describes those that the model cannot hold.

    The short-lived rules of a profile that is being taken are left out.
    """

    xid: int
    rules: tuple[Rule, ...]
    unreadable: tuple[str, ...] = ()
    more: bool = False


@dataclass(frozen=True, slots=True)
class Identity:
    """What a switch says of itself when it connects."""

    description: str
    versions: tuple[str, ...]
    tables: int


ToSwitch = FlowMod | Barrier | PacketOut | TableRequest | Sweep | Query
FromSwitch = BarrierReply | PacketIn | Refusal | TableReply | Identity
