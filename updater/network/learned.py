"""Telling the rules that a switch's `learn` actions made from those that somebody installed."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.extensions import Learn, SpecKind
from updater.network.match import Match
from updater.network.rule import Rule

_MAY_BE_LEFT_OUT = f.IP_DSCP.bits | f.NW_ECN.bits | f.MPLS_BITS
"""Open vSwitch 3.1 learns no match on a field that takes no mask and does not fill its bytes."""


def learned_match(learn: Learn) -> tuple[Match, int]:
    """What the match of every rule that it makes says, and the bits that come from the packet."""
    value = mask = copied = 0
    for kind, source, target in learn.specs:
        if kind is not SpecKind.MATCH or target is None:
            continue
        bits = f.IN_PORT.bits if target.field is f.SHORT_IN_PORT else target.bits
        # Matching on either of these two says that there is a VLAN header.
        present = f.VLAN_VID.put(0, f.VLAN_PRESENT) * (target.field in (f.VLAN_VID, f.VLAN_PCP))
        if isinstance(source, int):
            value, mask = target.put(value, source) | present, mask | bits | present
        else:
            copied |= bits | present
    return Match(value & ~copied, mask & ~copied), copied


def _has_its_match(learn: Learn, match: Match) -> bool:
    fixed, copied = learned_match(learn)
    # OpenFlow 1.3 lists a VLAN priority whole or not at all, and none without a VLAN header.
    loose = f.VLAN_PCP.bits if (fixed.mask | copied) & f.VLAN_BITS else 0
    loose |= (fixed.mask | copied) & _MAY_BE_LEFT_OUT
    same_mask = match.mask | loose == fixed.mask | copied | loose
    return same_mask and fixed.without(loose).covers(match)


def _has_its_actions(learn: Learn, actions: tuple[a.Action, ...]) -> bool:
    loads = [spec for spec in learn.specs if spec.kind is SpecKind.LOAD and spec.target]
    allowed = 0
    known = Match()
    for _, source, target in loads:
        assert target
        allowed |= nx.Load(target, 0).written_bits
        known = known.without(target.bits)
        if isinstance(source, int):
            known = known.narrowed(Match(target.put(0, source), target.bits))
    written = value = outputs = 0
    for action in actions:
        match action:
            case a.Output():
                outputs += 1
            case nx.Load(target, new):
                written, value = written | action.written_bits, target.put(value, new)
            case a.SetField(field, new) | a.Ttl(field=field, value=int(new)):
                written |= a.written_bits(action) | field.bits
                value = field.put(value, new)
            case nx.FinTimeout(learn.fin_idle_timeout, learn.fin_hard_timeout):
                pass
            case _:
                return False
    # The switch leaves out an output whose field has no port.
    most = sum(spec.kind is SpecKind.OUTPUT for spec in learn.specs)
    return written == allowed and known.accepts(value) and outputs <= most


def could_make(learn: Learn, rule: Rule) -> bool:
    """Whether this action, on some packet, adds this rule."""
    if (rule.table, rule.priority, rule.cookie) != (learn.table, learn.priority, learn.cookie):
        return False
    times = (
        (rule.idle_seconds, learn.idle_timeout, learn.fin_idle_timeout),
        (rule.hard_seconds, learn.hard_timeout, learn.fin_hard_timeout),
    )
    return (
        all(has == usual or has == ending != 0 for has, usual, ending in times)
        and _has_its_match(learn, rule.match)
        and _has_its_actions(learn, rule.actions)
    )


def learned_by(rules: Iterable[Rule]) -> Callable[[Rule], bool]:
    """A test of whether a rule could have been made by the `learn` actions among these rules."""
    templates: dict[tuple[int, int], set[Learn]] = defaultdict(set)
    for actions in {id(rule.actions): rule.actions for rule in rules}.values():
        for action in a.every_action(actions):
            if type(action) is Learn:
                templates[action.table, action.priority].add(action)
    if not templates:
        return lambda rule: False
    return lambda rule: any(
        could_make(learn, rule) for learn in templates.get((rule.table, rule.priority), ())
    )
