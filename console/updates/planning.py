"""The worker's first job: read the switches, plan, and store the plan."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from itertools import chain

from django.db import transaction

from console.profiles.models import overrides
from console.runtime import bus
from console.updates.ack_setup import ack_setup
from console.updates.live import nudge
from console.updates.models import Configuration, Difference, Plan, State, Step, Update
from console.updates.switches import await_switches, read_tables
from updater.acks.forecast import forecast
from updater.acks.marks import choose_marks, is_standing
from updater.analysis.slots import lay_over
from updater.execution.commands import ReadTables
from updater.formats.configuration_file import format_configuration, parse_configuration
from updater.formats.rule_syntax import format_rule
from updater.network import configuration as values
from updater.network.topology import Topology
from updater.planning import plan as plans
from updater.planning.planner import plan_update


def say(update: Update, reason: str) -> None:
    """Show what a planning update waits for."""
    row = Update.objects.filter(pk=update.pk, state=State.PLANNING)
    if row.exclude(reason=reason).change(reason=reason):
        nudge(update.pk)


def make_plan(update: Update) -> None:
    base = Update.objects.current()
    known = base.configuration.without_rules() if base else None
    target = parse_configuration(update.configuration.source, update.configuration.name, known)
    connected = await_switches(target.topology.switches, lambda reason: say(update, reason))
    topology = target.topology
    if known:
        # A switch that is leaving the network is emptied if it is there, and not waited for.
        staying = {n: s for n, s in known.topology.switches.items() if s.dpid in connected}
        topology = topology.during_change_from(Topology(staying, known.topology.links))

    conversation = bus.Conversation()
    dpids = {name: switch.dpid for name, switch in topology.switches.items()}
    held = read_tables(conversation, ReadTables(conversation.channel, dpids))
    rules = {name: [rule for rule in held[name] if not is_standing(rule)] for name in held}
    start = values.Configuration(topology, rules, target.settings)
    plan = plan_update(start, target, plans.Consistency(update.consistency))
    _store(update, base, start, target, plan, connected)
    nudge(update.pk)


def _differences(
    record: Plan, start: values.Configuration, target: values.Configuration
) -> Iterator[Difference]:
    for switch, slots in lay_over(start.topology.switches, start.rules, target.rules).items():
        for position, slot in enumerate(slot for slot in slots if slot.changed):
            old, new = (format_rule(rule) if rule else "" for rule in (slot.old, slot.new))
            yield Difference(plan=record, switch=switch, position=position, old=old, new=new)


def _store(
    update: Update,
    base: Update | None,
    start: values.Configuration,
    target: values.Configuration,
    plan: plans.Plan,
    connected: Mapping[int, str],
) -> None:
    every_rule = chain(*start.rules.values(), *target.rules.values())
    record = Plan(
        update=update,
        base=base,
        digest=plan.digest,
        network=format_configuration(replace(start, rules={})),
        start={switch: list(map(format_rule, rules)) for switch, rules in start.rules.items()},
        marks=choose_marks(target.topology, every_rule, target.settings),
        techniques=overrides(start.topology),
        summary=plan.summary(),
    )
    setup = ack_setup(record, plan.steps, connected)
    record.forecast = asdict(forecast(setup, start.rules, plan.steps))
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
