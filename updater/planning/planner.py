"""From two configurations to a plan."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

from updater.formats.errors import quoted
from updater.formats.ofctl.opaque import can_encode
from updater.network.actions import Opaque, every_action
from updater.network.configuration import Configuration
from updater.network.memory import collector_paused
from updater.network.rule import Rule, RuleKey, Tables
from updater.network.topology import Topology
from updater.planning.flow_options import FlowOptions
from updater.planning.graph import in_sequence
from updater.planning.groups_and_meters import GroupsAndMeters
from updater.planning.levels import Consistency, Mechanism
from updater.planning.limits.bandwidth import Bandwidth
from updater.planning.limits.rounds import Leg, Method, NoRoomError, standing_rules, within_tables
from updater.planning.mechanisms.eventual import Eventual
from updater.planning.mechanisms.loop_free import LoopFree
from updater.planning.mechanisms.per_flow import is_one_wave, within_budgets
from updater.planning.mechanisms.per_packet import PerPacket
from updater.planning.plan import (
    Kind,
    Outcome,
    Plan,
    PlanningError,
    Step,
    chain_lengths,
    chains_ahead,
)
from updater.planning.preview.moves import MAX_MOVES, sample_moves
from updater.planning.preview.summary import summarise
from updater.planning.resume.leftovers import Leftovers, settle
from updater.planning.tag_use import merged

Estimate = Callable[[Sequence[Step]], float | None]
"""The seconds that some steps would take, or None if that is not known."""

_LONG_CHAIN = 8
"""A tagged update has a chain of about this many changes, however long its paths are."""
_DEFAULTS = {
    Consistency.EVENTUAL: Mechanism.UNORDERED,
    Consistency.DROP_FREE: Mechanism.ADD_BEFORE_REMOVE,
    Consistency.LOOP_FREE: Mechanism.FOREST,
    Consistency.PER_FLOW: Mechanism.SARD,
}


class UnwritableError(PlanningError):
    """`rule` may stay on a switch, or be deleted, but Cutover cannot put it there."""

    def __init__(self, switch: str, rule: Rule, action: Opaque) -> None:
        super().__init__(
            f"Cutover cannot write the action {quoted(action.name)} to {switch}. Install the rule "
            "with ovs-ofctl, and list it here as 'dump-flows' prints it"
        )
        self.rule = rule


def check_mechanism(consistency: Consistency, mechanism: Mechanism) -> None:
    """Raise PlanningError if the mechanism promises less than the level."""
    if mechanism is not Mechanism.AUTO and not mechanism.level.implies(consistency):
        raise PlanningError(
            f"the {mechanism} mechanism is only {mechanism.level}, not {consistency}; choose "
            f"the level {mechanism.level} as well, or another mechanism"
        )


@collector_paused()
def plan_update(
    old: Configuration,
    new: Configuration,
    consistency: Consistency = Consistency.PER_PACKET,
    mechanism: Mechanism = Mechanism.AUTO,
    *,
    unacknowledged: Iterable[Step] = (),
    estimate: Estimate | None = None,
    flow_options: FlowOptions | None = None,
    bundles: Collection[str] = (),
    unmanaged: Tables | None = None,
    ruled_out: Mapping[str, str] | None = None,
) -> Plan:
    """Plan the update from `old` to `new`, with the settings and demands of `new`.

    `old` may hold the rules of a half-finished update, whose steps that were sent and never
    acknowledged go in `unacknowledged`. With `estimate`, a long chain gives way to tags if that is
    faster. `bundles` names the switches that have atomic bundles. `unmanaged` holds other owners'
    rules, whether or not `old` and `new` list them too. `ruled_out` gives the reason for each tag,
    by its name, that failed its trial. Raises PlanningError.
    """
    check_mechanism(consistency, mechanism)
    topology = new.topology.during_change_from(old.topology)
    start = _by_new_names(old, topology)
    settling, settled = settle(start, unacknowledged, new.settings.drain_seconds)
    groups_and_meters = GroupsAndMeters(settled, new.rules)
    target = replace(new, rules=groups_and_meters.target)
    job = _Job(topology, groups_and_meters.start, target, flow_options or FlowOptions())
    chosen = _DEFAULTS.get(consistency, mechanism) if mechanism is Mechanism.AUTO else mechanism
    outcome = job.plan(chosen)
    has_chains = consistency not in (Consistency.EVENTUAL, Consistency.PER_FLOW)
    if estimate and mechanism is Mechanism.AUTO and has_chains:
        outcome = job.shortened(outcome, estimate)

    steps = in_sequence(
        (settling, groups_and_meters.around(outcome.steps, new.settings.drain_seconds))
    )
    _require_encodable(steps)
    steps, cuts, peaks = within_budgets(topology, start, steps)
    moves = sample_moves(topology, settled, new.rules) if outcome.moves is None else outcome.moves
    warnings = [*outcome.warnings, *cuts, *_remarks(topology, start, new)]
    if len(moves) > MAX_MOVES:
        warnings.append(f"Only {MAX_MOVES} of the path changes are listed.")
    return Plan(
        consistency,
        steps,
        start,
        summarise(topology, start, new.rules, steps, peaks),
        moves[:MAX_MOVES],
        tuple(warnings),
        outcome.mechanism,
        outcome.reasons,
        outcome.harms,
        outcome.tags,
    )


@dataclass(frozen=True)
class _Job:
    topology: Topology
    start: Tables
    new: Configuration
    flow_options: FlowOptions

    def plan(
        self, mechanism: Mechanism, hurried: frozenset[tuple[str, RuleKey]] = frozenset()
    ) -> Outcome:
        topology, settings = self.topology, self.new.settings
        start, target = self.start, self.new.rules
        leftovers = Leftovers(start)
        is_weak = not mechanism.level.implies(Consistency.PER_PACKET)
        careful = PerPacket(
            topology,
            settings,
            Mechanism.AUTO if is_weak else mechanism,
            leftovers.marks if leftovers.in_use else (),
            hurried,
            flow_options=self.flow_options,
        )
        first: list[Outcome] = []
        last: list[Outcome] = []
        if leftovers:
            reason = "The tagged copy of the update that did not finish is taken down."
            removal = Outcome(leftovers.removal(), Mechanism.AUTO, (reason,), moves=())
            if leftovers.in_use:
                target, last = leftovers.added_to(target), [removal]
            else:
                start, first = leftovers.taken_from(start), [removal]
        method: Method = careful.plan
        if mechanism is Mechanism.UNORDERED and not leftovers.in_use:
            method = Eventual(topology).plan
        elif is_weak and not leftovers.in_use:
            method = LoopFree(topology, settings, mechanism).plan

        has_demands = self.new.demands and any(x.capacity_bps is not None for x in topology.links)
        has_sizes = any(switch.table_size is not None for switch in topology.switches.values())
        divisible = not (careful.is_per_flow and (has_demands or has_sizes))
        divisible = divisible or is_one_wave(method(start, target))
        legs, notes = [Leg(target, method, divisible)], []
        if has_demands:
            bandwidth = Bandwidth(topology, self.new.demands, start, target)
            legs = bandwidth.legs(method, careful, divisible)
            remarks = tuple(bandwidth.reasons), tuple(bandwidth.warnings)
            notes = [Outcome((), Mechanism.AUTO, *remarks, ())]
        try:
            middle = within_tables(topology, start, legs, self.new.rules)
        except NoRoomError:
            if mechanism is not Mechanism.UNORDERED or leftovers.in_use:
                raise
            legs[-1] = Leg(target, Eventual(topology, keeps_table_order=False).plan, False)
            middle = within_tables(topology, start, legs, self.new.rules)
        return _together([*first, *middle, *last, *notes], settings.drain_seconds)

    def shortened(self, outcome: Outcome, estimate: Estimate) -> Outcome:
        behind = chain_lengths(outcome.steps)
        longest = max(behind.values(), default=0)
        if longest <= _LONG_CHAIN or (usual := estimate(outcome.steps)) is None:
            return outcome
        ahead = chains_ahead(outcome.steps)
        hurried = frozenset(
            (step.switch, step.rule.key)
            for step in outcome.steps
            if step.switch and step.rule and behind[step.id] + ahead[step.id] - 1 > _LONG_CHAIN
        )
        try:
            other = self.plan(Mechanism.AUTO, hurried)
        except PlanningError:
            return outcome
        seconds = estimate(other.steps)
        if seconds is None or seconds >= usual:
            return outcome
        reason = (
            f"Order alone would take about {usual:.1f} s, for a chain of {longest} changes. "
            f"Tagging the traffic on that chain takes about {seconds:.1f} s."
        )
        return replace(other, reasons=(reason, *other.reasons[1:]))


def _together(outcomes: list[Outcome], drain_seconds: float) -> Outcome:
    """One after another, under the name of the costliest mechanism among them."""
    working = [outcome for outcome in outcomes if outcome.steps] or outcomes
    names = [outcome.mechanism for outcome in working]
    weak = [name for name in names if not name.level.implies(Consistency.PER_PACKET)]
    if not weak and {Mechanism.EXTENSION, Mechanism.RETRACTION} <= set(names):
        names.append(Mechanism.ORDERED)
    name = max(weak or names, key=list(Mechanism).index)
    told = [x for x in outcomes if x.mechanism in (name, Mechanism.AUTO)]
    reasons = chain(*(x.reasons for x in told), *(x.reasons[1:] for x in outcomes))
    are_known = all(outcome.moves is not None for outcome in working)
    return Outcome(
        in_sequence((outcome.steps for outcome in outcomes), drain_seconds),
        name if name is not Mechanism.AUTO else Mechanism.UNOBSERVABLE,
        tuple(dict.fromkeys(reasons)),
        tuple(dict.fromkeys(chain(*(outcome.warnings for outcome in outcomes)))),
        tuple(chain(*(outcome.moves or () for outcome in working))) if are_known else None,
        tuple(dict.fromkeys(chain(*(outcome.harms for outcome in outcomes)))),
        merged(tag for outcome in outcomes for tag in outcome.tags),
    )


def _by_new_names(old: Configuration, topology: Topology) -> Tables:
    """The old rules. A switch that was renamed is known by its dpid."""
    names = {switch.dpid: name for name, switch in topology.switches.items()}
    return {
        names[dpid]: rules
        for name, rules in old.rules.items()
        if (dpid := old.topology.switches[name].dpid) in names
    }


def _remarks(topology: Topology, start: Tables, new: Configuration) -> Iterator[str]:
    for name, rules in start.items():
        size = topology.switches[name].table_size
        if size is not None and len(rules) + standing_rules(topology, name) > size:
            yield (
                f"{name} holds {len(rules)} rules already, which leaves too little of its "
                f"table_size ({size}) for probe rules. Nothing is added until there is room."
            )


def _require_encodable(steps: Iterable[Step]) -> None:
    for step in steps:
        if not step.rule or step.kind is Kind.DELETE or step.rule.is_plain:
            continue
        for action in every_action(step.rule.actions):
            if isinstance(action, Opaque) and not can_encode(action):
                raise UnwritableError(step.switch or "", step.rule, action)
