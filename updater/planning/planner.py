"""From two configurations to a plan."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from updater.analysis.slots import lay_over
from updater.network.configuration import Configuration
from updater.network.rule import STANDING_RULES_PER_SWITCH, Rule, RuleKey, Tables
from updater.network.topology import Topology
from updater.planning.per_packet import Outcome, PerPacket
from updater.planning.plan import (
    Consistency,
    Kind,
    Plan,
    PlanningError,
    Stage,
    Step,
    SwitchSummary,
    tables_digest,
)
from updater.planning.table_order import in_table_order

MOST_MOVES = 200


def plan_update(
    old: Configuration, new: Configuration, consistency: Consistency = Consistency.PER_PACKET
) -> Plan:
    """Plan the update from `old` to `new`, with the settings of `new`. Raises PlanningError."""
    topology = new.topology.during_change_from(old.topology)
    start = _by_new_names(old, topology)
    if consistency is Consistency.PER_PACKET:
        outcome = PerPacket(topology, new.settings).plan(start, new.rules)
    else:
        slots = lay_over(topology.switches, start, new.rules)
        warning = "Switches change in any order: packets may be lost, loop or pass access rules."
        outcome = Outcome(in_table_order(slots, Stage.REDIRECT), warnings=(warning,))

    switches = _summarise(topology, start, new.rules, outcome.steps)
    for name, switch in topology.switches.items():
        if switch.table_size is not None and switches[name].peak > switch.table_size:
            raise PlanningError(
                f"{name} needs room for {switches[name].peak} rules during this update, probe "
                f"rules included, but its table_size is {switch.table_size}; make the change in "
                "smaller updates"
            )
    warnings = [*outcome.warnings, *_unchecked(new)]
    if len(outcome.moves) > MOST_MOVES:
        warnings.append(f"Only {MOST_MOVES} of {len(outcome.moves)} path changes are listed.")
    moves = outcome.moves[:MOST_MOVES]
    return Plan(consistency, outcome.steps, tables_digest(start), switches, moves, tuple(warnings))


def _by_new_names(old: Configuration, topology: Topology) -> Tables:
    """The old rules. A switch that was renamed is known by its dpid."""
    names = {switch.dpid: name for name, switch in topology.switches.items()}
    return {
        names[dpid]: rules
        for name, rules in old.rules.items()
        if (dpid := old.topology.switches[name].dpid) in names
    }


def _unchecked(configuration: Configuration) -> Iterator[str]:
    if configuration.demands:
        yield "The demands are stored but not checked against link capacities."
    if configuration.properties:
        yield "The properties are stored but not verified."


def _summarise(
    topology: Topology, old: Tables, new: Tables, steps: Iterable[Step]
) -> dict[str, SwitchSummary]:
    written: dict[str | None, list[Rule]] = defaultdict(list)
    for step in steps:
        if step.rule and step.kind is not Kind.DELETE:
            written[step.switch].append(step.rule)
    summaries = {}
    for name in topology.switches:
        before: dict[RuleKey, Rule] = {rule.key: rule for rule in old.get(name, ())}
        after = {rule.key: rule for rule in new.get(name, ())}
        kinds = Counter(key in before for key, rule in after.items() if before.get(key) != rule)
        keys = before.keys() | {rule.key for rule in written[name]}
        summaries[name] = SwitchSummary(
            before=len(before),
            after=len(after),
            added=kinds[False],
            modified=kinds[True],
            deleted=len(before.keys() - after.keys()),
            temporary=len({rule.key for rule in written[name] if rule.is_own}),
            peak=len(keys) + (STANDING_RULES_PER_SWITCH if topology.peers[name] else 0),
        )
    return summaries
