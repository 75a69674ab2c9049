"""A set of packets' way through one switch, one look-up at a time, with plain actions only.

`step` carries a `Rewrite` from table to table without knowing the packet, which is what planning
and probing need. An action for which `beyond_plain` is true sends a copy to the port `UNKNOWN`.
`run_pipeline`, of `updater.network.interpreter`, follows every action for one packet.
"""

from collections.abc import Sequence
from typing import NamedTuple

from updater.network import actions as a
from updater.network.action_set import Pick, any_bucket, as_set, is_choice, with_links_up
from updater.network.actions import Action, Buckets, ReservedPort, Rewrite
from updater.network.conntrack import Tracked, Tracker
from updater.network.fields import METADATA
from updater.network.interpreter import MAX_LOOKUPS, NOWHERE, UNKNOWN, Lookup, Passage, run_pipeline
from updater.network.match import Match
from updater.network.rule import GROUP_TABLE, numbered

__all__ = [
    "MAX_LOOKUPS",
    "NOWHERE",
    "UNKNOWN",
    "Lookup",
    "Passage",
    "Pick",
    "Tracked",
    "Tracker",
    "any_bucket",
    "as_set",
    "run_pipeline",
    "with_links_up",
]

_MAX_WAITING = 1000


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
    """The copies that leave, and the look-ups that come next."""

    outputs: list[tuple[int, Rewrite]]
    jumps: list[tuple[Cursor, Rewrite]]
    done: list[Action]
    """What was carried out, less what only leads from table to table."""


def step(
    actions: Sequence[Action],
    cursor: Cursor,
    in_port: int | None,
    rewrite: Rewrite,
    flooded: Sequence[int] = (),
    pick: Pick = any_bucket,
    runs_action_set: bool = True,
) -> Effect:
    """From one look-up to the next. After a miss, `actions` are none.

    `runs_action_set` is False for a miss on a switch that then drops the packet, as the
    specification has it. Open vSwitch carries out the action set.
    """
    effect = Effect([], [], [])
    todo, action_set = [*actions, *cursor.then][::-1], cursor.action_set * runs_action_set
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
                    if is_choice(action, pick) and not (own.outputs or own.jumps):
                        effect.outputs.append((NOWHERE, rewrite))
                rewrite = rewrite.after(action)
                if a.beyond_plain(action) or not a.written_bits(action) & METADATA.bits:
                    effect.done.append(action)
    return effect
