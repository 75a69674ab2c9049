"""The standing rules that catch probes, and the mark that each switch catches.

A probe carries the mark of the switch that is to catch it, so the switch under test must catch
another (Kuźniar et al., section 3.2.2). A catch rule takes whatever has its mark, so marks are
source addresses that were drawn at random, unless the operator asks for DSCP values.
"""

import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from updater.network import fields as f
from updater.network.actions import WHOLE_PACKET, Output, ReservedPort, SetField, every_action
from updater.network.configuration import ProbeField, Settings, TagField
from updater.network.match import ANY, Match
from updater.network.rule import MAX_PRIORITY, PROBE_COOKIE, Rule
from updater.network.topology import Topology

LOCAL_USE_DSCP = range(3, 64, 4)
OWN_MAC = 0x02C07E << 24
"""Ethernet addresses under this locally administered prefix are Cutover's."""
GROUP_BIT = 1 << 40
"""Of an Ethernet address. A version tag may set it in a probe's source."""
_MARKS_A_POOL = 256


@dataclass(frozen=True)
class Marking:
    """A header field that marks probes, and the values that it may take."""

    field: f.Field
    kinds: tuple[Match, ...]
    """The packets that have the field. Each kind needs its own catch rule."""
    pool: Sequence[int]
    free_bits: int = 0
    """Those of the field that are no part of a mark."""

    def marked(self, match: Match, mark: int) -> Match:
        """The match with this mark in place of any other."""
        own = ANY.where(self.field, mark, self.field.ones & ~self.free_bits)
        return match.without(own.mask).narrowed(own)

    def has_mark(self, header: int, mark: int | None) -> bool:
        """Whether a switch with this mark catches the packet."""
        return mark is not None and self.marked(ANY, mark).accepts(header)

    @property
    def tagged(self) -> Match:
        """The probes with the free bits set, which not every link carries. They are a kind of
        their own, though they share the others' catch rule."""
        return ANY.where(self.field, self.free_bits, self.free_bits)

    def kind_of(self, header: int) -> Match:
        """The kind of a probe that has this header."""
        if self.free_bits and self.tagged.accepts(header):
            return self.tagged
        return next(kind for kind in self.kinds if kind.accepts(header))

    def catch_rule(self, mark: int, kind: Match, table: int = 0, is_exact: bool = False) -> Rule:
        """`is_exact` is for a switch that cannot match a part of the field."""
        match = (
            kind.where(self.field, mark & ~self.free_bits) if is_exact else self.marked(kind, mark)
        )
        return Rule(match, (TO_CONTROLLER,), MAX_PRIORITY, PROBE_COOKIE, table)


TO_CONTROLLER = Output(ReservedPort.CONTROLLER.value, WHOLE_PACKET)
_IP = tuple(ANY.where(f.DL_TYPE, version) for version in (f.IPV4, f.IPV6))
MARKINGS = {
    ProbeField.DSCP: Marking(f.IP_DSCP, _IP, LOCAL_USE_DSCP),
    ProbeField.DL_SRC: Marking(
        f.DL_SRC, (ANY,), range(OWN_MAC + 0x100, OWN_MAC + 0x200), GROUP_BIT
    ),
}


def draw_probe_address() -> int:
    """The first of 256 locally administered addresses, with 38 random bits."""
    return secrets.randbits(48) & ~GROUP_BIT & -_MARKS_A_POOL | GROUP_BIT << 1


def probe_address_in(rules: Iterable[Rule]) -> int | None:
    """The address that was drawn for the catch rule among these, if there is one."""
    for rule in filter(is_standing, rules):
        address = f.DL_SRC.get(rule.match.value) & -_MARKS_A_POOL
        if rule.actions == (TO_CONTROLLER,) and address & GROUP_BIT << 1:
            return address
    return None


def drawn_marks(marks: Mapping[str, int], settings: Settings, address: int) -> dict[str, int]:
    """The same colouring with the addresses from `address` on, unless the operator chose others."""
    if settings.probe_field is not ProbeField.DL_SRC or settings.probe_values:
        return dict(marks)
    colours = {mark: colour for colour, mark in enumerate(sorted(set(marks.values())))}
    return {switch: address + colours[mark] for switch, mark in marks.items()}


def choose_marks(topology: Topology, rules: Iterable[Rule], settings: Settings) -> dict[str, int]:
    """A mark for each linked switch that differs from its neighbours' and that no rule names.

    Few colours matter twice: fewer values are taken from the hosts, and a rule that moves traffic
    between two neighbours of one colour can be probed. Where values run out, a switch gets none.
    """
    marking = MARKINGS[settings.probe_field]
    field = marking.field
    used: set[int | None] = set()
    if settings.tag_field is TagField.DSCP and field is f.IP_DSCP:
        used.add(settings.tag)
    # Addresses of Cutover's own pool need no search through the rules.
    for rule in rules if settings.probe_values or field is f.IP_DSCP else ():
        used.add(rule.match.exact(field))
        actions = every_action(rule.actions)
        used.update(a.value for a in actions if isinstance(a, SetField) and a.field is field)
    free = [value for value in settings.probe_values or marking.pool if value not in used]
    colours = _colours(tuple(sorted((x.ends[0].switch, x.ends[1].switch) for x in topology.links)))
    return {switch: free[colour] for switch, colour in colours.items() if colour < len(free)}


@lru_cache(maxsize=4)
def _colours(neighbours: tuple[tuple[str, str], ...]) -> Mapping[str, int]:
    """Kept, since it costs the square of the switches' number and the cabling seldom changes."""
    import networkx as nx  # Here, since it takes 0.2 s to load.

    graph: nx.Graph[str] = nx.Graph()
    graph.add_edges_from(neighbours)
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    return nx.greedy_color(graph, strategy="saturation_largest_first")


def with_free_probe_field(settings: Settings, rules: Iterable[Rule]) -> Settings:
    """The settings as they are: only the operator may choose DSCP, which costs hosts packets."""
    return settings


def is_standing(rule: Rule) -> bool:
    """Whether the rule is one that Cutover keeps between updates."""
    return rule.cookie == PROBE_COOKIE
