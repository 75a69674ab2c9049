"""What the actions of a whole switch can do, whichever packets are being looked at."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.actions import Action, ReservedPort
from updater.network.rule import Rule
from updater.verification.switch.liveness import read_by
from updater.verification.switch.scanning import one_of_each

_SHORT_LIFE = 8
_EDITS = (a.SetField, a.PushVlan, a.PopVlan, a.Ttl, a.SetQueue, a.Meter, a.Bands)


class Features(NamedTuple):
    """Of one switch."""

    written: int
    """The bits that a later look-up may see otherwise than the packet entered with them."""
    read: int
    """The bits that actions read."""
    values: dict[int, set[Action]]
    """The different constant writes to each set of bits."""
    learns: list[tuple[nx.Learn, Rule]]
    lookups: int
    """In how many ways the tracker is asked. A zone from a field counts as two."""
    translations: frozenset[str]
    """The sides, `src` and `dst`, that some `nat` rewrites."""
    size: int
    has_helpers: bool
    is_open_vswitch: bool
    is_unicast: bool
    """Whether each rule edits a packet at most, and sends it to one port or none."""

    @property
    def reads_in_port(self) -> bool:
        """Whether an action reads the ingress port."""
        return bool(self.read & f.IN_PORT.bits)


def changed_by(action: Action) -> int:
    """The bits that this action itself may make look different."""
    match action:
        case a.Output(port):
            return f.VLAN_BITS if port == ReservedPort.NORMAL else 0
        case _ if a.unknown_action(action):
            return f.EVERY_BIT
        case a.PushVlan() | a.PopVlan():
            # A second header hides the type of the frame.
            return f.VLAN_BITS | f.DL_TYPE.bits
        case a.Ttl():
            return action.field.bits
        case a.PushMpls() | a.PopMpls():
            return a.written_bits(action) | f.MPLS_TTL.bits
        case nx.ResubmitAs(ct=True):
            return nx.Ct(nat=nx.Nat()).written_bits | f.NW_PROTO.bits
        case nx.Learn(specs):
            loads = (x.target for x in specs if x.kind is nx.SpecKind.LOAD and x.target)
            bits = action.written_bits
            for target in loads:
                bits |= target.bits
            return bits
    return a.written_bits(action)


def features_of(rules: Sequence[Rule]) -> Features:
    """One pass at the speed of C, and then one over the different lists of actions."""
    written = read = 0
    values: dict[int, set[Action]] = defaultdict(set)
    learns: dict[nx.Learn, Rule] = {}
    lookups: set[nx.Ct] = set()
    has_helpers = is_open_vswitch = False
    is_unicast = True
    for rule in one_of_each(rules):
        outputs = 0
        for action in a.every_action(rule.actions):
            if type(action) is a.Output and action.port <= a.MAX_PORT:
                outputs += 1
                is_unicast &= outputs == 1
                continue
            is_unicast &= isinstance(action, _EDITS) and not changed_by(action) & f.IN_PORT.bits
            written, read = written | changed_by(action), read | read_by(action)
            is_open_vswitch |= isinstance(action, nx.Extension | a.Resubmit)
            has_helpers |= isinstance(action, nx.Ct) and bool(action.alg)
            if isinstance(action, a.SetField | nx.Load):
                values[a.written_bits(action)].add(action)
            elif isinstance(action, a.Ttl) and action.value is not None:
                values[action.field.bits].add(action)
                # One that is set so low may run out.
                read |= action.field.bits * (action.value <= _SHORT_LIFE)
            elif isinstance(action, nx.Learn):
                learns.setdefault(action, rule)
            elif isinstance(action, nx.Ct) and (action.table is not None or action.nat):
                lookups.add(action)
    return Features(
        written & f.EVERY_BIT,
        read & f.EVERY_BIT,
        values,
        list(learns.items()),
        sum(1 + (not isinstance(each.zone, int)) for each in lookups),
        frozenset(x.nat.side for x in lookups if x.nat and x.nat.addresses),
        len(rules),
        has_helpers,
        is_open_vswitch,
        is_unicast,
    )
