"""Which tags an update may use, the harmless ones first."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.configuration import Settings, TagField
from updater.network.fields import Subfield
from updater.network.match import ANY, Match
from updater.network.rule import MOVED_COOKIE, Rule
from updater.planning.plan import PlanningError
from updater.planning.tagging.tags import (
    GROUP_BIT,
    BitTag,
    DscpTag,
    GroupBitTag,
    LabelTag,
    PcpTag,
    Tag,
    VlanTag,
)
from updater.planning.wording import SMALLER_UPDATES, rule_text

_BITS = {TagField.VLAN: f.VLAN_BITS, TagField.DSCP: f.IP_DSCP.bits}
_SPARE = {
    TagField.DL_SRC: range(1, 2),
    TagField.VLAN: range(4093, 0, -1),
    # These stay clear of the probes' pool, xxxx11.
    TagField.DSCP: range(62, 0, -2),
    TagField.PCP: range(1, 5),
}
_BEST_FIRST = (TagField.DL_SRC, TagField.VLAN, TagField.DSCP, TagField.PCP)


def _is_taken(mark: Match, bits: int, taken: Sequence[Match]) -> bool:
    return any(other.mask & bits and other.overlaps(mark) for other in taken)


def _tags(settings: Settings, field: TagField, taken: Sequence[Match]) -> list[Tag]:
    """Those of one field, with values that no unfinished update has."""
    reserved = settings.probe_values if field is TagField.DSCP else ()
    values = [settings.tag] * (field is settings.tag_field)
    values = list(dict.fromkeys(values + [n for n in _SPARE[field] if n not in reserved]))
    if field is TagField.DL_SRC:
        return [] if _is_taken(GroupBitTag().mark, GROUP_BIT.bits, taken) else [GroupBitTag()]
    if field is TagField.VLAN:
        marks = ((n, ANY.where(f.VLAN_VID, f.VLAN_PRESENT | n)) for n in values)
        free = [n for n, mark in marks if not _is_taken(mark, f.VLAN_VID.bits, taken)]
        is_chosen = settings.tag_field is TagField.VLAN
        return [LabelTag(free, is_chosen), VlanTag(free[0])] if free else []
    tags = map(DscpTag if field is TagField.DSCP else PcpTag, values)
    return [tag for tag in tags if not _is_taken(tag.mark, tag.bits, taken)][:1]


def _may_set(action: a.Action, bits: int) -> bool:
    """Whether an action writes a constant that has one of these bits."""
    match action:
        case a.SetField(field, value):
            return bool(value << field.offset & field.bits & bits)
        case nx.Load(target, value):
            return bool(target.put(0, value) & bits)
        case a.WriteMetadata(value):
            return bool(f.METADATA.put(0, value) & bits)
    return False


def _uses(rule: Rule, field: TagField) -> bool:
    actions = list(a.every_action(rule.actions))
    # A learned rule has no copy, so it must neither miss a tagged packet nor deliver one.
    specs = [spec for x in actions if isinstance(x, nx.Learn) for spec in x.specs]
    bits = GROUP_BIT.bits if field is TagField.DL_SRC else _BITS.get(field, f.VLAN_PCP.bits)
    if any(spec.target is None or spec.target.bits & bits for spec in specs):
        return True
    if field is TagField.DL_SRC:
        return bool(rule.actions and rule.match.value & bits) or any(
            _may_set(x, bits) for x in actions
        )
    if field is not TagField.PCP:
        return rule.uses(bits)
    writes = (x for x in actions if not isinstance(x, a.PushVlan | a.PopVlan | a.Buckets))
    return bool(rule.match.mask & bits) or any(a.written_bits(x) & bits for x in writes)


def _users(rules: Iterable[tuple[str, Rule]]) -> dict[TagField, tuple[str, Rule]]:
    users: dict[TagField, tuple[str, Rule]] = {}
    read = sum(_BITS.values()) | GROUP_BIT.bits
    seen = set()
    for switch, rule in rules:
        kind = id(rule.actions), rule.match.mask & read, rule.match.value & GROUP_BIT.bits
        if kind not in seen and (not rule.is_own or rule.cookie == MOVED_COOKIE):
            seen.add(kind)
            users = {field: (switch, rule) for field in TagField if _uses(rule, field)} | users
    return users


def usable_tags(
    settings: Settings,
    rules: Iterable[tuple[str, Rule]],
    taken: Sequence[Match] = (),
    ruled_out: Mapping[str, str] | None = None,
) -> list[Tag]:
    """The tags of the field that the settings name, and of the others if they leave the choice.

    A field is left out if the rules use it, and a value if an unfinished update has `taken` it.
    Raises PlanningError if there is no tag.
    """
    users, named, ruled_out = _users(rules), settings.tag_field, ruled_out or {}
    may_move = settings.tag_may_move and named in (TagField.DL_SRC, TagField.VLAN)
    free = [field for field in dict.fromkeys((named, *_BEST_FIRST)) if field not in users]
    fields = [field for field in free if may_move or field is named]
    tags = [tag for field in fields for tag in _tags(settings, field, taken)]
    if left := [tag for tag in tags if tag.name not in ruled_out]:
        return left
    others = [field for field in free if field not in fields]
    advice = (
        f"Set 'settings: {{tag_field: {others[0]}}}' in the new configuration" if others else ""
    )
    if tags:
        causes = "; ".join(f"{tag.name}: {ruled_out[tag.name]}" for tag in tags)
        cause = f", but none that it could use has passed its trial ({causes})"
    elif named in users:
        switch, rule = users[named]
        cause = f" in the {named} field, but {switch} uses that field itself, in {rule_text(rule)}"
    else:
        cause = ", but unfinished updates use every value of it; resume the last one"
    raise PlanningError(f"this update needs a version tag{cause}. {advice or SMALLER_UPDATES}")


def _local_bits(actions: list[a.Action]) -> Iterator[Subfield]:
    """Plain OpenFlow has only metadata, which is written too late for a `resubmit`."""
    if any(isinstance(action, a.Resubmit | nx.Extension) for action in actions):
        yield from (Subfield(x, bit, 1) for bit in (31, 30) for x in reversed(f.REGISTERS))
    else:
        yield from (Subfield(f.METADATA, bit, 1) for bit in range(64))


def local_tag(rules: Iterable[Rule]) -> Tag | None:
    """A bit of a register or of the metadata that no rule sets, and that the fewest mind."""
    rules = list(rules)
    actions = Counter(action for rule in rules for action in a.every_action(rule.actions))
    masks = Counter(rule.match.mask for rule in rules if rule.is_flow)
    ones = 0
    for rule in rules:
        ones |= rule.match.value if rule.is_flow else 0
    for action in actions:
        if isinstance(action, nx.Learn):
            for spec in action.specs:
                ones |= spec.target.bits if spec.target else 0
        elif isinstance(action, nx.Extension) and not isinstance(action, nx.Load | nx.Clone):
            ones |= action.written_bits

    def cost(bit: Subfield) -> int:
        reads = sum(count for mask, count in masks.items() if mask & bit.bits)
        return reads + sum(count for x, count in actions.items() if a.written_bits(x) & bit.bits)

    bits = (bit for bit in _local_bits(list(actions)) if not bit.bits & ones)
    free = [bit for bit in bits if not any(_may_set(action, bit.bits) for action in actions)]
    return BitTag(min(free, key=cost)) if free else None
