"""A packet's way through one switch: its tables, its groups and its action set.

Where OpenFlow and Open vSwitch differ, this follows Open vSwitch: the action set is carried out
after a table miss too.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from updater.network import actions as a
from updater.network.actions import Action, Bucket, Buckets, GroupType, ReservedPort, Rewrite
from updater.network.extensions import Extension, Load, Move
from updater.network.fields import IN_PORT, METADATA
from updater.network.match import Match
from updater.network.rule import GROUP_TABLE, FlowTable, Rule, numbered

UNKNOWN = ReservedPort.NORMAL.value
"""The port of a packet that has gone where the model cannot follow."""
NOWHERE = 0
"""The port of a packet for which a select group may pick a bucket that drops it."""
MAX_LOOKUPS = 4096
_MAX_WAITING = 1000
_WRITES = a.SetField | Load | Move
_SET_ORDER = (a.PopVlan, a.PopMpls, a.PushMpls, a.PushVlan, a.Ttl, _WRITES, a.SetQueue)

Pick = Callable[[Buckets], Sequence[Bucket]]
"""The buckets of a group that a packet may take."""


class Cursor(NamedTuple):
    """The look-up that a packet is at, and what is still to be done to it afterwards."""

    table: int = 0
    group: int = 0
    then: tuple[Action, ...] = ()
    action_set: tuple[Action, ...] = ()

    def seeing(self, headers: Match) -> Match:
        """What is looked up. Metadata that nothing has written is 0."""
        if self.table == GROUP_TABLE:
            return numbered(GROUP_TABLE, self.group).match
        return Match(headers.value, headers.mask | METADATA.bits)


START = Cursor()


class Effect(NamedTuple):
    outputs: list[tuple[int, Rewrite]]
    jumps: list[tuple[Cursor, Rewrite]]
    done: list[Action]
    """What was carried out, less what only leads from table to table."""


def any_bucket(group: Buckets) -> Sequence[Bucket]:
    return group.buckets


def with_links_up(group: Buckets) -> Sequence[Bucket]:
    if group.type is GroupType.SELECT:
        return [bucket for bucket in group.buckets if bucket.weight]
    return group.buckets[:1] if group.type is GroupType.FAILOVER else group.buckets


def as_set(actions: Iterable[Action]) -> tuple[Action, ...]:
    """One action of each kind, in OpenFlow's fixed order. A group takes the place of an output."""
    kinds: dict[object, Action] = {}
    for action in actions:
        detail = getattr(action, "change", None) or getattr(action, "field", None)
        kind = action if isinstance(action, a.Opaque | Extension) else (type(action), detail)
        if isinstance(action, a.SetField | Extension):
            # These take effect in the order in which they were last written.
            kinds.pop(kind, None)
        kinds[kind] = action
    ends = (a.Group, Buckets, a.Resubmit, a.Output)
    last = next((kinds[kind, None] for kind in ends if (kind, None) in kinds), None)
    edits: list[Action] = [x for kind in _SET_ORDER for x in kinds.values() if isinstance(x, kind)]
    edits += (
        x
        for x in kinds.values()
        if isinstance(x, a.Opaque | Extension) and not isinstance(x, _WRITES)
    )
    return (*edits, last) if last else tuple(edits)


def step(
    actions: Sequence[Action],
    cursor: Cursor,
    in_port: int | None,
    rewrite: Rewrite,
    flooded: Sequence[int] = (),
    pick: Pick = any_bucket,
) -> Effect:
    """From one look-up to the next. After a miss, `actions` are none."""
    effect = Effect([], [], [])
    todo, action_set = [*actions, *cursor.then][::-1], cursor.action_set
    while todo or action_set:
        if not todo:
            todo, action_set = [*reversed(action_set)], ()
        match action := todo.pop():
            case a.Goto(table) | a.Resubmit(table):
                if len(todo) < _MAX_WAITING:
                    effect.jumps.append((Cursor(table, 0, tuple(todo[::-1]), action_set), rewrite))
                break
            case a.WriteActions(more):
                action_set = as_set((*action_set, *more))
            case a.ClearActions():
                action_set = ()
            case a.Output(ReservedPort.FLOOD | ReservedPort.ALL):
                effect.outputs.extend((port, rewrite) for port in flooded if port != in_port)
                effect.done.extend(a.Output(p) for p in flooded if p != ReservedPort.FLOOD)
            case a.Output(port) if port != a.TO_TABLE:
                effect.outputs.extend(a.run_actions((action,), in_port, rewrite))
                effect.done.append(action)
            case _:
                if isinstance(action, a.Group):
                    effect.jumps.append((Cursor(GROUP_TABLE, action.id), rewrite))
                elif a.beyond_plain(action):
                    effect.outputs.append((UNKNOWN, rewrite))
                for bucket in pick(action) if isinstance(action, Buckets) else ():
                    own = step(as_set(bucket.actions), START, in_port, rewrite, flooded, pick)
                    effect.outputs.extend(own.outputs)
                    effect.jumps.extend(own.jumps)
                    if _is_choice(action, pick) and not (own.outputs or own.jumps):
                        effect.outputs.append((NOWHERE, rewrite))
                rewrite = rewrite.after(action)
                if a.beyond_plain(action) or not a.written_bits(action) & METADATA.bits:
                    effect.done.append(action)
    return effect


def _is_choice(action: Action, pick: Pick) -> bool:
    return pick is with_links_up and isinstance(action, Buckets) and action.type is GroupType.SELECT


class Lookup(NamedTuple):
    table: int
    header: int
    rule: Rule | None


class Passage(NamedTuple):
    lookups: list[Lookup]
    outputs: list[tuple[int, Rewrite]]
    circles: bool
    """The tables send it from one to another for ever, so the switch drops it."""


def run_pipeline(
    tables: FlowTable,
    in_port: int,
    packet: Rewrite,
    flooded: Sequence[int] = (),
    pick: Pick = with_links_up,
) -> Passage:
    """One packet, whose whole header is in `packet`."""
    lookups: list[Lookup] = []
    outputs: list[tuple[int, Rewrite]] = []
    pending = [(START, packet.forgetting(METADATA.bits))]
    while pending:
        if len(lookups) == MAX_LOOKUPS:
            return Passage(lookups[: len(set(lookups)) + 1], [], True)
        cursor, rewrite = pending.pop()
        header = cursor.seeing(Match(IN_PORT.put(rewrite.value, in_port))).value
        rule = tables.lookup(header, cursor.table)
        lookups.append(Lookup(cursor.table, header, rule))
        effect = step(rule.actions if rule else (), cursor, in_port, rewrite, flooded, pick)
        outputs += effect.outputs
        pending += reversed(effect.jumps)
    return Passage(lookups, outputs, False)
