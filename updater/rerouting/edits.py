"""One change to where a switch sends a class, and the rule that makes it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from updater.network.actions import Action, Output, WriteActions
from updater.network.fields import ALL_BITS, IN_PORT
from updater.network.match import Match
from updater.network.rule import HIGHEST_HELPER, Rule
from updater.rerouting.forwarding import Arrival, Forwarding


class Edit(NamedTuple):
    """At this arrival, the copy that left by `old` is to leave by `new`."""

    arrival: Arrival
    old: int | None
    """With None, a rule in table 0 forwards the packet as it came, whatever the tables did."""
    new: int | None
    """With None, the copy is dropped."""
    is_for_port: bool
    """Whether it is only for packets that arrive at this port."""


def _redirected(actions: tuple[Action, ...], old: int, new: int | None) -> Iterator[Action]:
    for action in actions:
        if isinstance(action, WriteActions):
            yield WriteActions(tuple(_redirected(action.actions, old, new)))
        elif action != Output(old):
            yield action
        elif new is not None:
            yield Output(new)


def deciding_rule(
    forwarding: Forwarding, arrival: Arrival, old: int | None
) -> tuple[Rule | None, Match]:
    """The rule that an edit changes or stands above, and the headers that it is looked up with."""
    if old is None:
        seen = forwarding.seen(arrival)
        return forwarding.tables.covering(arrival.port.switch, 0, seen), seen
    copy = next((each for each in forwarding.copies(arrival) if each.port == old), None)
    return (copy.rule, copy.seen) if copy else (None, Match())


def rule_for(forwarding: Forwarding, edit: Edit) -> Rule | None:
    """The deciding rule changed, if it serves only this class, or else a narrower one above it."""
    beneath, seen = deciding_rule(forwarding, edit.arrival, edit.old)
    if edit.old is None:
        actions: tuple[Action, ...] = () if edit.new is None else (Output(edit.new),)
    elif beneath:
        actions = tuple(_redirected(beneath.actions, edit.old, edit.new))
    else:
        return None
    wanted = seen.without(~ALL_BITS | (0 if edit.is_for_port else IN_PORT.bits))
    beneath = beneath or Rule(Match(), priority=0)
    match = beneath.match.narrowed(wanted)
    if match == beneath.match:
        return replace(beneath, actions=actions, file="", line=0)
    taken = forwarding.tables.priorities(edit.arrival.port.switch, beneath.table, match)
    free = (n for n in range(beneath.priority + 1, HIGHEST_HELPER + 1) if n not in taken)
    if (priority := next(free, None)) is None:
        return None
    return Rule(match, actions, priority, beneath.cookie, beneath.table)
