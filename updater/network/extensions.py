"""Open vSwitch's own actions, as ovs-actions(7) describes them.

Ports are numbered as in OpenFlow 1.3. A port that is read from a field has 16 bits, and
`fields.long_port` widens it.
"""

from dataclasses import dataclass, fields
from enum import StrEnum
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from updater.network import fields as f
from updater.network.fields import Field, Subfield

if TYPE_CHECKING:
    from updater.network.actions import Action

HASHED = (
    *("eth_src", "symmetric_l4", "symmetric_l3l4", "symmetric_l3l4+udp", "nw_src", "nw_dst"),
    "symmetric_l3",
)
"""What `multipath` and `bundle` can hash. These lists are in the order of their numbers."""
MULTIPATH_ALGORITHMS = ("modulo_n", "hash_threshold", "hrw", "iter_hash")
BUNDLE_ALGORITHMS = ("active_backup", "hrw")
NAT_FLAGS = ("persistent", "hash", "random")
REASONS = ("no_match", "action", "invalid_ttl", "action_set", "group", "packet_out")


@dataclass(frozen=True, slots=True)
class Extension:
    """Any action of this module. `name` is the one that ovs-ofctl gives it."""

    name: ClassVar[str]

    @property
    def subfields(self) -> list[Subfield]:
        """Those that it reads or writes."""
        values = (getattr(self, each.name) for each in fields(self))
        return [value for value in values if isinstance(value, Subfield)]

    @property
    def written_bits(self) -> int:
        """The header bits that it may change."""
        target: Subfield | None = getattr(self, "target", None)
        if target is None:
            return 0
        return f.IN_PORT.bits if target.field is f.SHORT_IN_PORT else target.bits


@dataclass(frozen=True, slots=True)
class Load(Extension):
    """Set a part of a field. A masked `set_field` is one of these for each run of its mask."""

    name = "load"
    target: Subfield
    value: int


@dataclass(frozen=True, slots=True)
class Move(Extension):
    """Copy bits from one field to another."""

    name = "move"
    source: Subfield
    target: Subfield


@dataclass(frozen=True, slots=True)
class Push(Extension):
    """Put bits on the packet's stack."""

    name = "push"
    source: Subfield


@dataclass(frozen=True, slots=True)
class Pop(Extension):
    """Take the top of the stack into a field. With an empty stack, nothing happens."""

    name = "pop"
    target: Subfield


@dataclass(frozen=True, slots=True)
class OutputField(Extension):
    """Output to the port whose number a field has."""

    name = "output"
    source: Subfield


@dataclass(frozen=True, slots=True)
class OutputTruncated(Extension):
    """Output the first bytes of the packet."""

    name = "output"
    port: int
    max_len: int


@dataclass(frozen=True, slots=True)
class Controller(Extension):
    """Output to a controller, with options. With `pause`, the rest is up to the controller."""

    name = "controller"
    max_len: int = 0xFFFF
    reason: int = 1
    id: int = 0
    userdata: bytes = b""
    pause: bool = False
    meter: int = 0


@dataclass(frozen=True, slots=True)
class ResubmitAs(Extension):
    """A `resubmit` that changes what is looked up, though not the packet.

    With `table` None it stays in its table. `in_port` stands in for the packet's own, and `ct`
    swaps the packet's addresses and ports with those of its connection's first packet.
    """

    name = "resubmit"
    table: int | None
    in_port: int | None = None
    ct: bool = False


@dataclass(frozen=True, slots=True)
class Clone(Extension):
    """Carry out actions on a copy of the packet, its stack and its action set."""

    name = "clone"
    actions: "tuple[Action, ...]"


@dataclass(frozen=True, slots=True)
class Conjunction(Extension):
    """This rule's match is one way to meet clause `clause` (from 1) of `clauses`."""

    name = "conjunction"
    id: int
    clause: int
    clauses: int


class Nat(NamedTuple):
    """The translation of a `ct`. With no `side`, only what the connection already has."""

    side: str = ""
    """`src`, `dst` or nothing."""
    addresses: tuple[int, ...] = ()
    """None, one, or the first and the last. The same goes for `ports`."""
    ports: tuple[int, ...] = ()
    is_ipv6: bool = False
    flags: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Ct(Extension):
    """Send the packet through the connection tracker.

    With a `table`, a copy comes back there, with the tracker's answer. The packet itself goes on
    untracked. `actions` are those of `exec`: they set the connection's mark and label.
    """

    name = "ct"
    commit: bool = False
    table: int | None = None
    zone: int | Subfield = 0
    nat: Nat | None = None
    actions: "tuple[Action, ...]" = ()
    force: bool = False
    alg: int = 0

    @property
    def written_bits(self) -> int:
        return f.CT_BITS | (_TRANSLATED_BITS if self.nat else 0)


_TRANSLATED_BITS = sum(
    field.bits for field in (f.NW_SRC, f.NW_DST, f.IPV6_SRC, f.IPV6_DST, f.TP_SRC, f.TP_DST)
)


@dataclass(frozen=True, slots=True)
class CtClear(Extension):
    """Forget what the connection tracker said of the packet."""

    name = "ct_clear"

    @property
    def written_bits(self) -> int:
        return f.CT_BITS


class SpecKind(StrEnum):
    """What one term of a `learn` gives the rule that it makes."""

    MATCH = "match"
    LOAD = "load"
    OUTPUT = "output"


class LearnSpec(NamedTuple):
    """`source` is a constant, or bits of the packet that is learned from."""

    kind: SpecKind
    source: int | Subfield
    target: Subfield | None = None


@dataclass(frozen=True, slots=True)
class Learn(Extension):
    """Add a rule that is made from the packet. `target` is set to whether there was room."""

    name = "learn"
    specs: tuple[LearnSpec, ...] = ()
    table: int = 1
    priority: int = 0x8000
    cookie: int = 0
    idle_timeout: int = 0
    hard_timeout: int = 0
    fin_idle_timeout: int = 0
    fin_hard_timeout: int = 0
    send_flow_rem: bool = False
    delete_learned: bool = False
    limit: int = 0
    target: Subfield | None = None


@dataclass(frozen=True, slots=True)
class Exit(Extension):
    """Carry out no further action, but for the action set."""

    name = "exit"


@dataclass(frozen=True, slots=True)
class Note(Extension):
    """Bytes that do nothing, padded as a switch lists them."""

    name = "note"
    data: bytes


@dataclass(frozen=True, slots=True)
class FinTimeout(Extension):
    """Shorten the rule's timeouts when a TCP connection ends."""

    name = "fin_timeout"
    idle_timeout: int = 0
    hard_timeout: int = 0


@dataclass(frozen=True, slots=True)
class Sample(Extension):
    """Send some packets to an IPFIX collector as well."""

    name = "sample"
    probability: int
    collector_set_id: int = 0
    obs_domain_id: int = 0
    obs_point_id: int = 0
    sampling_port: int | None = None
    direction: str = ""


@dataclass(frozen=True, slots=True)
class Multipath(Extension):
    """Set `target` to a number below `links`, by a hash of the packet."""

    name = "multipath"
    hashed: str
    basis: int
    algorithm: str
    links: int
    argument: int
    target: Subfield


@dataclass(frozen=True, slots=True)
class Bundle(Extension):
    """Pick one live port of `members`. Output to it, or with a `target`, load its number."""

    name = "bundle"
    hashed: str
    basis: int
    algorithm: str
    members: tuple[int, ...]
    target: Subfield | None = None


@dataclass(frozen=True, slots=True)
class CheckPktLarger(Extension):
    """Set one bit to whether the frame is longer than `length`."""

    name = "check_pkt_larger"
    length: int
    target: Subfield


@dataclass(frozen=True, slots=True)
class DeleteField(Extension):
    """Remove a tunnel option."""

    name = "delete_field"
    field: Field

    @property
    def written_bits(self) -> int:
        return self.field.bits


@dataclass(frozen=True, slots=True)
class Encap(Extension):
    """Put a header in front. `options` are the class, type and bytes of NSH metadata."""

    name = "encap"
    header: str
    md_type: int | None = None
    options: tuple[tuple[int, int, bytes], ...] = ()


@dataclass(frozen=True, slots=True)
class Decap(Extension):
    """Take the outermost header off."""

    name = "decap"
    packet_type: int | None = None


@dataclass(frozen=True, slots=True)
class DecNshTtl(Extension):
    """Decrement the time to live of an NSH header."""

    name = "dec_nsh_ttl"
