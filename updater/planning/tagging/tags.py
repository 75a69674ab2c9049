"""How a version tag is written into a packet, matched and taken out again."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence

from updater.formats.ofctl.matches import HAS_VLAN, format_match
from updater.formats.ofctl.rules import format_rule
from updater.network import fields as f
from updater.network.actions import Action, PopVlan, PushMpls, PushVlan, SetField, every_action
from updater.network.configuration import Settings, TagField
from updater.network.match import ANY, Match
from updater.network.rule import MOVED_COOKIE, Rule
from updater.planning.plan import PlanningError

_BITS = {TagField.VLAN: f.VLAN_BITS, TagField.DSCP: f.IP_DSCP.bits}
_SPARE = {
    TagField.VLAN: range(4093, 0, -1),
    # These stay clear of the probes' pool, xxxx11.
    TagField.DSCP: range(62, 0, -2),
    TagField.PCP: range(1, 5),
}


class Tag(ABC):
    put_on: tuple[Action, ...]
    take_off: tuple[Action, ...]
    mark: Match
    guards: tuple[Match, ...]
    """Together, every packet that carries the tag."""
    warning: str
    needs_vlan = False

    def is_disturbed_by(self, action: Action) -> bool:
        """Whether the tag must come off before this action."""
        return False

    @abstractmethod
    def check(self, headers: Match) -> None:
        """Raise PlanningError if some of these packets cannot carry the tag."""

    @abstractmethod
    def unreadable(self, copies: Iterable[Match]) -> list[Match]:
        """Tagged packets that one switch's copies could take for something that they are not."""


class VlanTag(Tag):
    def __init__(self, vid: int) -> None:
        self.put_on = (PushVlan(), SetField(f.VLAN_VID, f.VLAN_PRESENT | vid))
        self.take_off = (PopVlan(),)
        self.mark = ANY.where(f.VLAN_VID, f.VLAN_PRESENT | vid)
        self.guards = (self.mark,)
        self.warning = (
            f"Some traffic crosses the links in VLAN {vid} during this update, and is 4 bytes "
            "longer. If hosts send VLAN headers of their own, the switches must read past two."
        )

    def is_disturbed_by(self, action: Action) -> bool:
        return isinstance(action, PushMpls)

    def check(self, headers: Match) -> None:
        """Every Ethernet frame can carry a VLAN header."""

    def unreadable(self, copies: Iterable[Match]) -> list[Match]:
        # A switch that reads one VLAN header takes a second for the Ethernet type. Such a packet
        # would miss an access rule for IP and hit a catch-all below it.
        if len({bool(match.mask & f.DL_TYPE.bits) for match in copies}) < 2:
            return []
        return [self.mark.where(f.DL_TYPE, inner) for inner in (f.DOT1Q, f.DOT1AD)]


class DscpTag(Tag):
    def __init__(self, dscp: int) -> None:
        self.put_on = (SetField(f.IP_DSCP, dscp),)
        self.take_off = (SetField(f.IP_DSCP, 0),)
        self.mark = ANY.where(f.IP_DSCP, dscp)
        self.guards = tuple(self.mark.where(f.DL_TYPE, version) for version in (f.IPV4, f.IPV6))
        self.warning = (
            f"Some traffic crosses the links with DSCP {dscp} during this update, "
            "and leaves the network with DSCP 0."
        )

    def check(self, headers: Match) -> None:
        if headers.exact(f.DL_TYPE) not in (f.IPV4, f.IPV6):
            raise PlanningError(
                f"this update needs a version tag on traffic that is not all IP "
                f"({format_match(headers) or 'any packet'}), which has no DSCP. Set "
                "'settings: {tag_field: vlan}' if no rule uses VLANs, or make the change in "
                "smaller updates"
            )

    def unreadable(self, copies: Iterable[Match]) -> list[Match]:
        return []


class PcpTag(Tag):
    """For traffic that crosses every link in a VLAN of the operator's."""

    needs_vlan = True

    def __init__(self, priority: int) -> None:
        self.put_on = (SetField(f.VLAN_PCP, priority),)
        self.take_off = (SetField(f.VLAN_PCP, 0),)
        self.mark = HAS_VLAN.where(f.VLAN_PCP, priority)
        self.guards = (self.mark,)
        self.warning = (
            f"Some traffic crosses the links with VLAN priority {priority} during this update, "
            "and leaves the network with priority 0."
        )

    def is_disturbed_by(self, action: Action) -> bool:
        return isinstance(action, PushVlan | PopVlan)

    def check(self, headers: Match) -> None:
        """Whether they have a VLAN header on each link shows only in the helper rules."""

    def unreadable(self, copies: Iterable[Match]) -> list[Match]:
        return []


_KINDS: dict[TagField, Callable[[int], Tag]] = {
    TagField.VLAN: VlanTag,
    TagField.DSCP: DscpTag,
    TagField.PCP: PcpTag,
}


def _free_tag(settings: Settings, field: TagField, taken: Sequence[Match]) -> Tag:
    values = [
        n for n in _SPARE[field] if field is not TagField.DSCP or n not in settings.probe_values
    ]
    if field is settings.tag_field:
        values.insert(0, settings.tag)
    for tag in map(_KINDS[field], values):
        bits = tag.mark.mask & ~HAS_VLAN.mask
        if not any(mark.mask & bits and mark.overlaps(tag.mark) for mark in taken):
            return tag
    raise PlanningError("unfinished updates hold every value of the tag; resume the last one")


def _uses(rule: Rule, field: TagField) -> bool:
    if field is not TagField.PCP:
        return rule.uses(_BITS[field])
    written = (a.field for a in every_action(rule.actions) if isinstance(a, SetField))
    return bool(rule.match.mask & f.VLAN_PCP.bits) or f.VLAN_PCP in written


def usable_tags(
    settings: Settings, rules: Iterable[tuple[str, Rule]], taken: Sequence[Match] = ()
) -> list[Tag]:
    """The tag that the settings name, or the next if an unfinished update has `taken` it.

    If the operator's rules use its field, and the settings leave the choice, it is those of the
    free fields, best first. Raises PlanningError if there is none.
    """
    users: dict[TagField, tuple[str, Rule]] = {}
    either = sum(_BITS.values())
    for switch, rule in rules:
        if rule.uses(either) and (not rule.is_own or rule.cookie == MOVED_COOKIE):
            users = {field: (switch, rule) for field in TagField if _uses(rule, field)} | users
    if settings.tag_field not in users:
        return [_free_tag(settings, settings.tag_field, taken)]
    free = [field for field in TagField if field not in users]
    if free and settings.tag_may_move and settings.tag_field is TagField.VLAN:
        return [_free_tag(settings, field, taken) for field in free]

    switch, rule = users[settings.tag_field]
    if free:
        advice = f"Set 'settings: {{tag_field: {free[0]}}}' in the new configuration"
    else:
        advice = (
            f"Rules use every choice of tag_field ({', '.join(TagField)}), so make the change in "
            "smaller updates, each of which moves a path at one switch"
        )
    raise PlanningError(
        f"this update needs a version tag in the {settings.tag_field} field, but {switch} uses "
        f"that field itself, in {format_rule(rule)}. {advice}"
    )


def choose_tag(
    settings: Settings, rules: Iterable[tuple[str, Rule]], taken: Sequence[Match] = ()
) -> Tag:
    return usable_tags(settings, rules, taken)[0]
