"""The action set of a packet or of a group's bucket, and which buckets a packet takes."""

from collections.abc import Callable, Iterable, Sequence

from updater.network import actions as a
from updater.network import extensions as nx
from updater.network.actions import Action, Bucket, Buckets, GroupType

_WRITES = a.SetField | nx.Load | nx.Move
_ORDER = (
    *(a.PopVlan, a.PopMpls, nx.Decap, nx.Encap, a.PushMpls, a.PushVlan, a.Ttl, nx.DecNshTtl),
    *(_WRITES, a.SetQueue, a.Opaque),
)
_ENDS = (a.Group, Buckets, a.Output, a.Resubmit | nx.ResubmitAs, nx.CtClear, nx.Ct)

Pick = Callable[[Buckets], Sequence[Bucket]]
"""The buckets of a group that a packet may take."""


def any_bucket(group: Buckets) -> Sequence[Bucket]:
    """Whatever the links and the weights."""
    return group.buckets


def with_links_up(group: Buckets) -> Sequence[Bucket]:
    """Those that a packet may take while every link works."""
    if group.type is GroupType.SELECT:
        return [bucket for bucket in group.buckets if bucket.weight]
    return group.buckets[:1] if group.type is GroupType.FAILOVER else group.buckets


def is_choice(action: Action, pick: Pick) -> bool:
    """Whether the packet takes just one of the buckets that `pick` gives."""
    return pick is with_links_up and isinstance(action, Buckets) and action.type is GroupType.SELECT


def as_set(actions: Iterable[Action]) -> tuple[Action, ...]:
    """One action of each kind, in the fixed order of ovs-actions(7), "Action Sets".

    Of the actions that send the packet on, only the foremost counts. Those that a set cannot take
    are left out.
    """
    listed = list(actions)
    has_moves = any(type(action) is nx.Move for action in listed)
    kinds: dict[object, Action] = {}
    for number, action in enumerate(listed):
        kind: object = type(action), getattr(action, "change", None)
        if isinstance(action, _WRITES):
            # Writes add up, in order. Unless a move reads it, one that is overwritten can go.
            kind = number if has_moves else (type(action), a.written_bits(action))
        elif isinstance(action, a.Opaque):
            kind = action
        kinds.pop(kind, None)
        kinds[kind] = action
    kept = kinds.values()
    ends = (x for kind in _ENDS for x in reversed(kept) if isinstance(x, kind))
    edits: list[Action] = [x for kind in _ORDER for x in kept if isinstance(x, kind)]
    return (*edits, last) if (last := next(ends, None)) else tuple(edits)
