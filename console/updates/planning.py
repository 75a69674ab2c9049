"""The worker's first job: read the switches, plan, and store the plan."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from itertools import chain

from django.db import transaction

from console.flows.models import Migration, choices_of
from console.flows.observing import COUNT_SECONDS, lanes_by_edge, observe
from console.profiles.models import overrides
from console.runtime import bus
from console.updates.ack_setup import ack_setup
from console.updates.live import nudge
from console.updates.models import Configuration, Difference, Plan, State, Step, Update
from console.updates.switches import await_switches, read_tables
from updater.acks.forecast import Forecast, forecast
from updater.acks.marks import choose_marks, is_standing
from updater.acks.setup import AckSetup
from updater.analysis.slots import lay_over
from updater.execution.commands import ReadTables
from updater.formats.configuration_file import format_configuration, parse_configuration
from updater.formats.rule_syntax import format_rule
from updater.network import configuration as values
from updater.network.topology import Topology
from updater.planning import plan as plans
from updater.planning.comparison import compare_levels
from updater.planning.levels import Consistency, Mechanism
from updater.planning.planner import plan_update


def say(update: Update, reason: str) -> None:
    """Show what a planning update waits for."""
    row = Update.objects.filter(pk=update.pk, state=State.PLANNING)
    if row.exclude(reason=reason).change(reason=reason):
        nudge(update.pk)


def _topology(
    target: Topology, earlier: Iterable[values.Configuration], connected: Mapping[int, str]
) -> Topology:
    """A switch that is leaving the network is emptied if it is there, and not waited for."""
    for network in earlier:
        switches = network.topology.switches
        staying = {name: switch for name, switch in switches.items() if switch.dpid in connected}
        target = target.during_change_from(Topology(staying, network.topology.links))
    return target


def _in_doubt(unfinished: Update, start: values.Configuration) -> list[plans.Step]:
    """Its steps that the switches list as done, and that were never seen to work."""
    numbers = unfinished.progress()[1]
    dpids = {n: s.dpid for n, s in unfinished.plan.network_value().topology.switches.items()}
    names = {switch.dpid: name for name, switch in start.topology.switches.items()}
    held = plans.tables_after(start.rules, ())
    return [
        replace(step, switch=name)
        for step in unfinished.plan.step_values()
        if step.id in numbers and step.switch and step.rule
        if (name := names.get(dpids[step.switch]))
        and held[name].get(step.rule.key) == (None if step.kind == "delete" else step.rule)
    ]


def _require_learn(setup: AckSetup, plan: plans.Plan) -> None:
    """A switch without a profile is tried: if it refuses, nothing has moved."""
    for name in lanes_by_edge(plan.steps):
        if (profile := setup.profiles.get(name)) and profile.support.get("learn") is False:
            raise plans.PlanningError(
                f"{name} has no learn action, which cloning needs; use the sard mechanism"
            )


def make_plan(update: Update) -> None:
    base, unfinished = Update.objects.current(), Update.objects.unfinished()
    known = base.configuration.without_rules() if base else None
    target = parse_configuration(update.configuration.source, update.configuration.name, known)
    connected = await_switches(target.topology.switches, lambda reason: say(update, reason))
    earlier = (unfinished.plan.network_value() if unfinished else None, known)
    topology = _topology(target.topology, filter(None, earlier), connected)

    conversation = bus.Conversation()
    dpids = {name: switch.dpid for name, switch in topology.switches.items()}
    held = read_tables(conversation, ReadTables(conversation.channel, dpids, at_rest=True))
    rules = {name: [rule for rule in held[name] if not is_standing(rule)] for name in held}
    start = values.Configuration(topology, rules, target.settings)
    every_rule = chain(*start.rules.values(), *target.rules.values())
    record = Plan(
        update=update,
        base=base,
        network=format_configuration(replace(start, rules={})),
        start={switch: list(map(format_rule, rules)) for switch, rules in start.rules.items()},
        marks=choose_marks(target.topology, every_rule, target.settings),
        techniques=overrides(start.topology),
    )

    def expect(steps: Sequence[plans.Step]) -> Forecast:
        return forecast(ack_setup(record, steps, connected), start.rules, steps)

    def estimate(steps: Sequence[plans.Step]) -> float | None:
        expected = expect(steps)
        return None if expected.unprofiled else expected.seconds

    in_doubt = _in_doubt(unfinished, start) if unfinished else []
    choices = Consistency(update.consistency), Mechanism(update.mechanism)
    options = choices_of(update).value()
    plan = plan_update(
        start, target, *choices, unacknowledged=in_doubt, estimate=estimate, flow_options=options
    )
    if plan.mechanism is Mechanism.CLONING:
        _require_learn(ack_setup(record, plan.steps, connected), plan)
    record.digest, record.summary = plan.digest, plan.summary()
    record.forecast = asdict(expect(plan.steps))
    if update.wants_comparison and plan.steps:
        costs = compare_levels(
            start,
            target,
            plan,
            unacknowledged=in_doubt,
            estimate=estimate,
            guess=lambda steps: expect(steps).seconds,
            flow_options=options,
        )
        record.comparison = list(map(asdict, costs))
    if update.wants_comparison and lanes_by_edge(plan.steps):
        seen = observe(start, plan.steps, COUNT_SECONDS)
        Migration.objects.filter(pk=update.pk).update(rates=seen.rates, problems=seen.problems)
    _store(record, start, target, plan)
    nudge(update.pk)


def _differences(
    record: Plan, start: values.Configuration, target: values.Configuration
) -> Iterator[Difference]:
    for switch, slots in lay_over(start.topology.switches, start.rules, target.rules).items():
        for position, slot in enumerate(slot for slot in slots if slot.changed):
            old, new = (format_rule(rule) if rule else "" for rule in (slot.old, slot.new))
            yield Difference(plan=record, switch=switch, position=position, old=old, new=new)


def _store(
    record: Plan, start: values.Configuration, target: values.Configuration, plan: plans.Plan
) -> None:
    update = record.update
    documents = (step.to_json() for step in plan.steps)
    steps = [Step(plan=record, number=document.pop("id"), **document) for document in documents]
    differences = list(_differences(record, start, target))
    texts = {
        "resolved": format_configuration(target),
        "network": format_configuration(replace(target, rules={})),
    }
    with transaction.atomic():
        row = Update.objects.filter(pk=update.pk, state=State.PLANNING)
        if row.change(state=State.PLANNED, reason=""):
            Configuration.objects.filter(pk=update.configuration_id).update(**texts)
            record.save(force_insert=True)
            Step.objects.bulk_create(steps)
            Difference.objects.bulk_create(differences)
