"""Actions, and what a list of them does to a packet within one table."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from dataclasses import field as attribute
from enum import IntEnum, StrEnum
from functools import reduce
from operator import or_
from typing import NamedTuple

from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.fields import DOT1Q, VLAN_BITS, VLAN_PRESENT, VLAN_VID, Field
from updater.network.match import Match

MAX_PORT = 0xFFFFFF00
TO_TABLE = 0xFFFFFFF9
"""Through the switch's own rules, from table 0."""
WHOLE_PACKET = 0xFFFF
# A loop that pushes a header on each turn must still have finitely many states.
_DEEPEST_STACK = 8
IS_LABEL = 1
"""Set in the value of what lies beneath an MPLS label. No action writes this bit."""
_LABEL_BITS = f.MPLS_BITS | f.DL_TYPE.bits


class ReservedPort(IntEnum):
    """The ports that OpenFlow 1.3 gives a meaning, by their numbers."""

    IN_PORT = 0xFFFFFFF8
    NORMAL = 0xFFFFFFFA
    FLOOD = 0xFFFFFFFB
    ALL = 0xFFFFFFFC
    CONTROLLER = 0xFFFFFFFD
    LOCAL = 0xFFFFFFFE


@dataclass(frozen=True, slots=True)
class Output:
    """Send a copy of the packet out of a port."""

    port: int
    max_len: int = 0
    """Bytes to send, for `CONTROLLER` only."""


class Spelling(NamedTuple):
    """Which of several ways to set a whole field was written. A switch lists the one it got."""

    field: Field
    as_load: bool
    mask: int = 0
    """What the load sets, if that is not every bit that the field can have."""


@dataclass(frozen=True, slots=True)
class SetField:
    """Set a whole field. `extensions.Load` sets a part of one."""

    field: Field
    value: int
    protocol: int = 0
    """For a transport field in a group, where no match says which protocol is meant."""
    spelling: Spelling | None = attribute(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class PushVlan:
    """Put a VLAN header in front of any other."""

    ethertype: int = DOT1Q


@dataclass(frozen=True, slots=True)
class PopVlan:
    """`if_any` is for a match that allows packets without a VLAN header, which stay as they are."""

    if_any: bool = False


@dataclass(frozen=True, slots=True)
class PushMpls:
    """Put an MPLS label in front of any other."""

    ethertype: int = f.MPLS


@dataclass(frozen=True, slots=True)
class PopMpls:
    """Take the outermost label off, and give the frame this type."""

    ethertype: int


class TtlChange(StrEnum):
    """What can be done to a time to live, by its name in ovs-ofctl."""

    DECREMENT = "dec_ttl"
    SET = "mod_nw_ttl"
    DECREMENT_MPLS = "dec_mpls_ttl"
    SET_MPLS = "set_mpls_ttl"


@dataclass(frozen=True, slots=True)
class Ttl:
    """Change a time to live. One that runs out ends the list of actions that this is in."""

    change: TtlChange
    value: int | None = None
    controllers: tuple[int, ...] = ()
    """Those that are told when it runs out, if they are named."""
    spelling: Spelling | None = attribute(default=None, compare=False, repr=False)

    @property
    def field(self) -> Field:
        """The time to live that it changes."""
        return f.MPLS_TTL if "mpls" in self.change else f.NW_TTL


@dataclass(frozen=True, slots=True)
class SetQueue:
    """Choose the queue for later outputs."""

    queue: int | None
    """With None, the queue that the packet had as it entered."""


@dataclass(frozen=True, slots=True)
class Group:
    """Hand the packet to a group."""

    id: int


@dataclass(frozen=True, slots=True)
class Meter:
    """Pass the packet through a meter, which may drop it."""

    id: int


@dataclass(frozen=True, slots=True)
class Goto:
    """Go on in a later table."""

    table: int


@dataclass(frozen=True, slots=True)
class Resubmit:
    """Look the packet up in a table, and then go on with the actions that follow."""

    table: int


@dataclass(frozen=True, slots=True)
class WriteMetadata:
    """Set the bits of `metadata` that are in the mask."""

    value: int
    mask: int


@dataclass(frozen=True, slots=True)
class WriteActions:
    """Merge actions into the action set."""

    actions: "tuple[Action, ...]"


@dataclass(frozen=True, slots=True)
class ClearActions:
    """Empty the action set."""


@dataclass(frozen=True, slots=True)
class Opaque:
    """An action that is not known here, kept as text such as `experimenter(0x…)`."""

    name: str
    text: str


class GroupType(StrEnum):
    """How a group chooses among its buckets."""

    ALL = "all"
    SELECT = "select"
    INDIRECT = "indirect"
    FAILOVER = "ff"


@dataclass(frozen=True, slots=True)
class Bucket:
    """One list of actions of a group."""

    actions: "tuple[Action, ...]"
    weight: int = 0
    watch_port: int | None = None
    watch_group: int | None = None


@dataclass(frozen=True, slots=True)
class Buckets:
    """What a group does."""

    type: GroupType
    buckets: tuple[Bucket, ...]
    selection: str = attribute(default="", compare=False)
    """A `selection_method` other than the default, as written. OpenFlow 1.3 cannot carry it."""
    unread: bytes = b""
    """The group as a switch listed it, if it could not be read. Then it has no buckets."""


class MeterBand(NamedTuple):
    """What happens to packets above one rate."""

    rate: int
    burst: int = 0
    remark: int | None = None
    """By how much the drop precedence rises. With None, the band drops."""


@dataclass(frozen=True, slots=True)
class Bands:
    """What a meter does. `flags` are those of OpenFlow."""

    flags: int
    bands: tuple[MeterBand, ...]
    unread: bytes = b""
    """The meter as a switch listed it, if it could not be read. Then it has no bands."""


Action = (
    (Output | SetField | PushVlan | PopVlan | PushMpls | PopMpls | Ttl | SetQueue | Opaque)
    | (Group | Meter | Goto | Resubmit | WriteMetadata | WriteActions | ClearActions)
    | (Buckets | Bands | nx.Extension)
)


def resubmit(table: int | None, in_port: int | None = None, ct: bool = False) -> Action:
    """A `resubmit`, in the simplest form that says it."""
    in_port = None if in_port == ReservedPort.IN_PORT else in_port
    is_usual = in_port is None and not ct
    return Resubmit(table) if is_usual and table is not None else nx.ResubmitAs(table, in_port, ct)


def controller(
    max_len: int, reason: int, number: int, data: bytes = b"", pause: bool = False, meter: int = 0
) -> Action:
    """An output to the controller, in the simplest form that says it."""
    action = nx.Controller(max_len, reason, number, data, pause, meter)
    is_usual = action == nx.Controller(max_len)
    return Output(ReservedPort.CONTROLLER.value, max_len) if is_usual else action


def _unread(action: Action) -> str:
    if isinstance(action, Buckets | Bands) and action.unread:
        return f"an unknown kind of {'group' if isinstance(action, Buckets) else 'meter'}"
    return ""


def beyond_plain(action: Action) -> str:
    """The action's name if `Rewrite` and `pipeline.step` cannot follow it, and else nothing."""
    if isinstance(action, nx.Extension | Opaque):
        is_plain = type(action) is nx.Load and action.target.field.name in f.FIELDS
        return "" if is_plain else action.name
    if type(action) is SetField:
        return "set_field" if action.field.name not in f.ALL_FIELDS else ""
    return "output" if type(action) is Output and action.port == TO_TABLE else _unread(action)


def unknown_action(action: Action) -> str:
    """The action's name if no model here follows it, and else nothing."""
    if isinstance(action, Opaque | nx.Encap | nx.Decap | nx.DecNshTtl):
        return action.name
    if type(action) is SetField:
        return action.field.name * (action.field.bits > f.EVERY_BIT)
    parts = action.subfields if isinstance(action, nx.Extension) else ()
    return next(
        (part.field.name for part in parts if part.field.bits > f.EVERY_BIT), _unread(action)
    )


class Rewrite(NamedTuple):
    """What has been done to a header: the bits under `mask` are now `value`.

    With a full mask this is a whole header. `beneath` has, outermost first, the `(value, mask)`
    that each pop of a VLAN header or an MPLS label would bring back.
    """

    value: int = 0
    mask: int = 0
    beneath: tuple[tuple[int, int], ...] = ()

    def of(self, match: Match) -> Match:
        """The headers of `match` after the rewrite."""
        return Match(match.value & ~self.mask | self.value, match.mask | self.mask)

    def writing(self, value: int, bits: int) -> "Rewrite":
        """This rewrite, with these bits set as well."""
        return Rewrite(self.value & ~bits | value, self.mask | bits, self.beneath)

    def forgetting(self, bits: int) -> "Rewrite":
        """This rewrite, with these bits no longer set."""
        return Rewrite(self.value & ~bits, self.mask & ~bits, self.beneath)

    def after(self, action: Action) -> "Rewrite":
        """This rewrite, with one more action carried out."""
        match action:
            case SetField(field, new) if not (
                field.bits & f.UNMODELLED_BITS or beyond_plain(action)
            ):
                return self.writing(new << field.offset, field.bits)
            case nx.Load(target, new) if not beyond_plain(action):
                return self.writing(target.put(0, new), target.bits)
            case WriteMetadata(new, mask):
                return self.writing(new << f.METADATA.offset, mask << f.METADATA.offset)
            case PushVlan():
                return self._pushing(VLAN_BITS, 0).writing(VLAN_VID.put(0, VLAN_PRESENT), VLAN_BITS)
            case PopVlan():
                return self._popping(VLAN_BITS, 0, 0)
            case PushMpls(ethertype):
                is_second = f.DL_TYPE.get(self.value & self.mask) in (f.MPLS, f.MPLS_MULTICAST)
                label = self.value & (f.MPLS_LABEL.bits | f.MPLS_TC.bits) if is_second else 0
                label = f.MPLS_BOS.put(f.DL_TYPE.put(label, ethertype), not is_second)
                return self._pushing(_LABEL_BITS, IS_LABEL).writing(label, _LABEL_BITS)
            case PopMpls(ethertype):
                last = f.MPLS_BOS.bits if ethertype in (f.MPLS, f.MPLS_MULTICAST) else 0
                popped = self._popping(_LABEL_BITS, IS_LABEL, last)
                return popped.writing(f.DL_TYPE.put(0, ethertype), f.DL_TYPE.bits)
        return self

    def _pushing(self, bits: int, kind: int) -> "Rewrite":
        covered = (self.value & bits | kind, self.mask & bits)
        return Rewrite(self.value, self.mask, (covered, *self.beneath)[:_DEEPEST_STACK])

    def _popping(self, bits: int, kind: int, bottom: int) -> "Rewrite":
        beneath = self.beneath
        at = next((n for n, (value, _) in enumerate(beneath) if value & IS_LABEL == kind), None)
        value, mask = (bottom, bits) if at is None else beneath[at]
        rest = beneath if at is None else beneath[:at] + beneath[at + 1 :]
        return Rewrite(self.value & ~bits | value & bits, self.mask & ~bits | mask, rest)


UNTOUCHED = Rewrite()


def run_actions(
    actions: Iterable[Action], in_port: int | None, start: Rewrite = UNTOUCHED
) -> list[tuple[int, Rewrite]]:
    """The copies that leave a switch, each with its port. `in_port` is None where not known.

    Tables and groups are not followed: `pipeline.step` does that.
    """
    copies = []
    for action in actions:
        if type(action) is not Output:
            start = start.after(action)
        elif (port := action.port) == ReservedPort.IN_PORT and in_port is not None:
            copies.append((in_port, start))
        elif port != in_port or port == ReservedPort.CONTROLLER:
            copies.append((port, start))
    return copies


def every_action(actions: Iterable[Action]) -> Iterator[Action]:
    """These, and those inside them."""
    for action in actions:
        yield action
        if isinstance(action, WriteActions | nx.Clone | nx.Ct):
            yield from every_action(action.actions)
        elif isinstance(action, Buckets):
            for bucket in action.buckets:
                yield from every_action(bucket.actions)


def written_bits(action: Action) -> int:
    """The header bits that an action may change."""
    match action:
        case Output():
            return 0
        case SetField(field):
            return f.IN_PORT.bits if field is f.SHORT_IN_PORT else field.bits
        case PushVlan() | PopVlan():
            return VLAN_BITS
        case PushMpls() | PopMpls():
            # What a label hides or uncovers counts as changed.
            return f.ALL_BITS & ~(f.IN_PORT.bits | f.DL_SRC.bits | f.DL_DST.bits | VLAN_BITS)
        case WriteMetadata():
            return f.METADATA.bits
        case WriteActions(inner) | nx.Clone(inner):
            return reduce(or_, map(written_bits, inner), 0)
        case nx.Extension():
            return action.written_bits
        case Buckets(_, buckets):
            return reduce(or_, (written_bits(a) for each in buckets for a in each.actions), 0)
    return 0
