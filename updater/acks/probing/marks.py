"""The standing rules that catch probes, and the mark that each switch catches."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from updater.network import fields as f
from updater.network.actions import WHOLE_PACKET, Output, ReservedPort, SetField, every_action
from updater.network.configuration import ProbeField, Settings, TagField
from updater.network.match import ANY, Match
from updater.network.rule import MAX_PRIORITY, PROBE_COOKIE, Rule
from updater.network.topology import Topology

LOCAL_USE_DSCP = range(3, 64, 4)
OWN_MAC = 0x02C07E << 24
"""Ethernet addresses under this locally administered prefix are Cutover's."""


@dataclass(frozen=True)
class Marking:
    field: f.Field
    kinds: tuple[Match, ...]
    """The packets that have the field. Each kind needs its own catch rule."""
    pool: Sequence[int]

    def kind_of(self, header: int) -> Match:
        return next(kind for kind in self.kinds if kind.accepts(header))

    def catch_rule(self, mark: int, kind: Match) -> Rule:
        return Rule(kind.where(self.field, mark), (TO_CONTROLLER,), MAX_PRIORITY, PROBE_COOKIE)


TO_CONTROLLER = Output(ReservedPort.CONTROLLER.value, WHOLE_PACKET)
_IP = tuple(ANY.where(f.DL_TYPE, version) for version in (f.IPV4, f.IPV6))
MARKINGS = {
    ProbeField.DSCP: Marking(f.IP_DSCP, _IP, LOCAL_USE_DSCP),
    ProbeField.DL_SRC: Marking(f.DL_SRC, (ANY,), range(OWN_MAC + 0x100, OWN_MAC + 0x200)),
}


def choose_marks(topology: Topology, rules: Iterable[Rule], settings: Settings) -> dict[str, int]:
    """A mark for each linked switch that differs from its neighbours' and that no rule names.

    Few colours matter twice: fewer values are taken from the hosts, and a rule that moves traffic
    between two neighbours of one colour can be probed. Where values run out, a switch gets none.
    """
    import networkx as nx  # Here, since it takes 0.2 s to load.

    marking = MARKINGS[settings.probe_field]
    field = marking.field
    used: set[int | None] = set()
    if settings.tag_field is TagField.DSCP and field is f.IP_DSCP:
        used.add(settings.tag)
    for rule in rules:
        used.add(rule.match.exact(field))
        actions = every_action(rule.actions)
        used.update(a.value for a in actions if isinstance(a, SetField) and a.field is field)
    free = [value for value in settings.probe_values or marking.pool if value not in used]
    graph: nx.Graph[str] = nx.Graph()
    graph.add_edges_from(sorted((x.ends[0].switch, x.ends[1].switch) for x in topology.links))
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    colours = nx.greedy_color(graph, strategy="saturation_largest_first")
    return {switch: free[colour] for switch, colour in colours.items() if colour < len(free)}


def with_free_probe_field(settings: Settings, rules: Iterable[Rule]) -> Settings:
    """A rule that uses the field of the marks cannot be probed, so they go where fewer do."""
    is_chosen = settings.probe_field is not ProbeField.DSCP or settings.probe_values
    if is_chosen or not settings.probe_may_move:
        return settings
    uses = dict.fromkeys(ProbeField, 0)
    for rule in (rule for rule in rules if not rule.is_own):
        for field, marking in MARKINGS.items():
            uses[field] += rule.uses(marking.field.bits)
    return replace(settings, probe_field=min(uses, key=uses.__getitem__))


def is_standing(rule: Rule) -> bool:
    """Whether the rule is one that Cutover keeps between updates."""
    return rule.cookie == PROBE_COOKIE
