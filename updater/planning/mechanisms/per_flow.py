"""What a per-flow plan asks of the switches, and what its operator should know."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from updater.network.actions import Output, PopVlan, PushVlan, SetField
from updater.network.rule import Tables
from updater.network.topology import Topology
from updater.planning.flow_options import REDIRECTS_AT_ONCE
from updater.planning.levels import Mechanism
from updater.planning.limits.rounds import NoRoomError, standing_rules
from updater.planning.plan import Kind, Outcome, PlanningError, Step
from updater.planning.tagging.ingress_rules import WAVES, IngressRules
from updater.planning.wording import traffic_text

PER_FLOW = (
    Mechanism.SARD,
    Mechanism.SARD_COPY,
    Mechanism.PERIODIC,
    Mechanism.CLONING,
    Mechanism.FEEDBACK,
)
_LEAST_FOR_CLONING = 3


def check_crossing(crossing: IngressRules) -> None:
    """Raise PlanningError if the mechanism cannot serve these ingress rules."""
    if crossing.mechanism is Mechanism.FEEDBACK and crossing.options.listed is None:
        raise PlanningError("end-host feedback needs a list of live sockets, as 'ss -tn' prints")
    if crossing.mechanism is not Mechanism.CLONING:
        return
    if crossing.options.budget < _LEAST_FOR_CLONING:
        raise PlanningError(f"cloning needs a budget of at least {_LEAST_FOR_CLONING} rules")
    for ingress in crossing.ingresses:
        if ingress.has_flows and not all(isinstance(a, Output | SetField) for a in ingress.old):
            is_vlan = any(isinstance(a, PushVlan | PopVlan) for a in ingress.old)
            deed = (
                "adds or removes a VLAN header" if is_vlan else "does more than rewrite and output"
            )
            raise PlanningError(
                f"{ingress.switch} {deed} on {traffic_text(ingress.match)}, "
                "which a learned rule cannot do; use the sard mechanism"
            )


def cautions(crossing: IngressRules) -> Iterator[str]:
    """Sentences on the connections that may still break."""
    ingresses = [ingress for ingress in crossing.ingresses if ingress.has_flows]
    if ingresses:
        yield (
            f"A connection that is silent for more than {crossing.options.heartbeat_seconds:g} s "
            "counts as ended, and may break."
        )
    if ingresses and crossing.mechanism is Mechanism.FEEDBACK:
        yield "A flow that is not in the list, such as one that began since, may break."
    divided = (x for x in ingresses if crossing.mechanism_for(x) is not crossing.mechanism)
    if blind := next(divided, None):
        yield (
            f"Traffic such as {traffic_text(blind.match)} at {blind.switch} meets a meter, an "
            "action set or a later table, which a packet from the controller would miss. It moves "
            "by periodic division, which takes several times as long."
        )
    if dropped := next((ingress for ingress in ingresses if ingress.is_dropped), None):
        yield (
            f"The new configuration drops traffic such as {traffic_text(dropped.match)} at "
            f"{dropped.switch}. Its live flows, and new ones close to them, pass until they end."
        )


def is_one_wave(outcome: Outcome) -> bool:
    """If not, the update cannot be cut into parts: a reply would move apart from its flow."""
    return len({step.stage for step in outcome.steps if step.stage in WAVES}) < 2


def _most_rules(steps: Sequence[Step], wave: Iterable[Step], start: Tables) -> Counter[str | None]:
    """A bound on each switch's planned rules while these steps run."""
    later = {step.id for step in wave}
    earlier = set(later)
    for step in reversed(steps):
        if step.id in earlier and step.kind is not Kind.ANY:
            earlier.update(step.after)
    counts: Counter[str | None] = Counter({name: len(rules) for name, rules in start.items()})
    for step in steps:
        if step.kind is not Kind.ANY and not later.isdisjoint(step.after):
            later.add(step.id)
        elif step.kind is Kind.ADD:
            counts[step.switch] += 1
        elif step.kind is Kind.DELETE and step.id in earlier:
            counts[step.switch] -= 1
    return counts


def within_budgets(
    topology: Topology, start: Tables, steps: tuple[Step, ...]
) -> tuple[tuple[Step, ...], list[str], dict[str, int]]:
    """The steps with each budget cut to the room in its table, warnings of that, and each edge
    switch's peak while it migrates. Raises NoRoomError."""
    waves: dict[tuple[object, ...], list[Step]] = defaultdict(list)
    for step in steps:
        if step.terms:
            waves[step.after].append(step)
    fixed: dict[str, int] = {}
    budgets: dict[str, int] = {}
    for wave in waves.values():
        counts = _most_rules(steps, wave, start)
        for step in wave:
            if step.switch and step.terms:
                others = counts[step.switch] + standing_rules(topology, step.switch)
                fixed[step.switch] = max(fixed.get(step.switch, 0), others + REDIRECTS_AT_ONCE)
                budgets[step.switch] = step.terms.options.budget
    is_cloning = any(s.terms and s.terms.mechanism is Mechanism.CLONING for s in steps)
    least = _LEAST_FOR_CLONING if is_cloning else 1
    warnings = []
    for name, budget in budgets.items():
        size = topology.switches[name].table_size
        if size is None or size - fixed[name] >= budget:
            continue
        if size - fixed[name] < least:
            raise NoRoomError(
                f"{name} needs room for {fixed[name] + least} rules to keep live flows, probe "
                f"rules included, but its table_size is {size}",
                {name: fixed[name] + least},
            )
        budgets[name] = size - fixed[name]
        warnings.append(f"{name} has room for {budgets[name]} sub-rules only, not {budget}.")

    def cut(step: Step) -> Step:
        if not (step.terms and step.switch):
            return step
        options = replace(step.terms.options, budget=budgets[step.switch])
        return replace(step, terms=replace(step.terms, options=options))

    peaks = {name: fixed[name] + budget for name, budget in budgets.items()}
    return tuple(map(cut, steps)) if warnings else steps, warnings, peaks
