"""What a controller and a switch say to each other, free of any wire format."""

from dataclasses import dataclass

from updater.network.rule import Rule


@dataclass(frozen=True, slots=True)
class FlowMod:
    """Add or overwrite a rule, or delete exactly the one with its key."""

    xid: int
    rule: Rule
    delete: bool = False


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
    """A part of a switch's rules. `unreadable` describes those that the model cannot hold."""

    xid: int
    rules: tuple[Rule, ...]
    unreadable: tuple[str, ...] = ()
    more: bool = False


ToSwitch = FlowMod | Barrier | PacketOut | TableRequest
FromSwitch = BarrierReply | PacketIn | Refusal | TableReply
