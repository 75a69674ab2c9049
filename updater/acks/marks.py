"""The standing rules that catch probes, and the mark that each switch catches."""

from collections.abc import Iterable

import networkx as nx

from updater.network import fields as f
from updater.network.actions import WHOLE_PACKET, Output, ReservedPort, SetField
from updater.network.configuration import Settings, TagField
from updater.network.match import ANY
from updater.network.rule import MAX_PRIORITY, PROBE_COOKIE, Rule
from updater.network.topology import Topology

LOCAL_USE_DSCP = range(3, 64, 4)
IP_VERSIONS = (f.IPV4, f.IPV6)


def choose_marks(topology: Topology, rules: Iterable[Rule], settings: Settings) -> dict[str, int]:
    """A DSCP for each linked switch that differs from its neighbours' and that no rule names.

    Few colours matter twice: fewer values are taken from the hosts, and a rule that moves traffic
    between two neighbours of one colour can be probed. Where values run out, a switch gets none.
    """
    used: set[int | None] = {settings.tag} if settings.tag_field is TagField.DSCP else set()
    for rule in rules:
        used.add(rule.match.exact(f.IP_DSCP))
        used.update(
            a.value for a in rule.actions if isinstance(a, SetField) and a.field is f.IP_DSCP
        )
    free = [dscp for dscp in LOCAL_USE_DSCP if dscp not in used]
    graph: nx.Graph[str] = nx.Graph()
    graph.add_edges_from(sorted((x.ends[0].switch, x.ends[1].switch) for x in topology.links))
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    colours = nx.greedy_color(graph, strategy="saturation_largest_first")
    return {switch: free[colour] for switch, colour in colours.items() if colour < len(free)}


def catch_rule(mark: int, version: int) -> Rule:
    match = ANY.where(f.DL_TYPE, version).where(f.IP_DSCP, mark)
    to_controller = Output(ReservedPort.CONTROLLER.value, WHOLE_PACKET)
    return Rule(match, (to_controller,), MAX_PRIORITY, PROBE_COOKIE)


def is_standing(rule: Rule) -> bool:
    """Whether the rule is one that Cutover keeps between updates."""
    return rule.cookie == PROBE_COOKIE
