"""The worker's first job: read the switches, plan, verify, and store the plan."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from itertools import chain

from console.api.webhooks import notify
from console.flows.observing import COUNT_SECONDS, ingresses_by_edge, observe
from console.profiles.models import overrides
from console.runtime import bus
from console.runtime.database import exclusively, insert_many
from console.updates.backing_out import begin_back_out
from console.updates.live import nudge
from console.updates.models import (
    STEP_FIELDS,
    Configuration,
    Difference,
    Migration,
    Plan,
    State,
    Step,
    Update,
    choices_of,
    origins_of,
)
from console.updates.reading import read_upload
from console.updates.switches import await_switches, read_tables
from console.worker.ack_setup import ack_setup
from updater.acks.forecast import Forecast, forecast
from updater.acks.probing.marks import choose_marks, is_standing, with_free_probe_field
from updater.acks.setup import AckSetup
from updater.analysis.ownership import split_by_owner, with_unmanaged
from updater.analysis.slots import lay_over
from updater.execution.commands import ReadTables
from updater.execution.worker.backing_out import sparing_strangers
from updater.formats.config.configuration_file import format_configuration
from updater.formats.importers.assembly import require_references
from updater.formats.ofctl.rules import format_rule
from updater.network import configuration as values
from updater.network.rule import Rule
from updater.network.topology import Topology
from updater.planning import plan as plans
from updater.planning.levels import Consistency, Mechanism
from updater.planning.planner import plan_update
from updater.planning.preview.comparison import compare_levels
from updater.planning.preview.step_groups import group_steps
from updater.planning.resume.way_back import unacknowledged
from updater.verification.assessment import assess

_Row = tuple[object, ...]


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


def _renamed(steps: Iterable[plans.Step], was: Topology, now: Topology) -> Iterator[plans.Step]:
    names = {switch.dpid: name for name, switch in now.switches.items()}
    for step in steps:
        if step.switch and (name := names.get(was.switches[step.switch].dpid)):
            yield replace(step, switch=name)


def _with_real_ports(topology: Topology, rules: Iterable[Rule]) -> Topology:
    """A tagged copy of a rule that floods must name each port."""
    if all(rule.is_plain for rule in rules):
        return topology
    real = bus.switch_ports()
    switches = {
        name: replace(switch, ports=tuple((x.name, x.number) for x in real[switch.dpid] if x.name))
        if real.get(switch.dpid)
        else switch
        for name, switch in topology.switches.items()
    }
    return replace(topology, switches=switches)


def _require_learn(setup: AckSetup, plan: plans.Plan) -> None:
    """A switch without a profile is tried: if it refuses, nothing has moved."""
    for name in ingresses_by_edge(plan.steps):
        if (profile := setup.profiles.get(name)) and profile.support.get("learn") is False:
            raise plans.PlanningError(
                f"{name} has no learn action, which cloning needs; use the sard mechanism"
            )


def make_plan(update: Update) -> None:
    base, unfinished = Update.objects.current(), Update.objects.unfinished()
    stored, is_back_out = update.configuration, update.backs_out_id is not None
    assembly, properties = read_upload(stored.sources(), stored.properties, base, is_back_out)
    given = assembly.configuration
    connected = await_switches(given.topology.switches, lambda reason: say(update, reason))
    known = base.configuration.without_rules() if base else None
    earlier = (unfinished.plan.network_value() if unfinished else None, known)
    topology = _topology(given.topology, filter(None, earlier), connected)

    conversation = bus.Conversation()
    dpids = {name: switch.dpid for name, switch in topology.switches.items()}
    held = read_tables(conversation, ReadTables(conversation.channel, dpids, True, given.settings))
    rules = {name: [rule for rule in held[name] if not is_standing(rule)] for name in held}
    staying = {name: split_by_owner(table, given.settings)[0] for name, table in rules.items()}
    if base and assembly.left_out and any(r.is_own for table in rules.values() for r in table):
        staying = {
            name: list(table) for name, table in base.configuration.with_origins().rules.items()
        }
    listed = assembly.completed(staying)
    target = with_unmanaged(listed, rules)
    require_references(target.rules)
    in_doubt = []
    if unfinished and earlier[0]:
        last = list(_renamed(unfinished.plan.step_values(), earlier[0].topology, topology))
        in_doubt = unacknowledged(last, unfinished.progress()[1], rules)
        target = sparing_strangers(target, rules, last) if is_back_out else target
    every_rule = [*chain(*rules.values(), *target.rules.values())]
    settings = with_free_probe_field(given.settings, every_rule)
    start = values.Configuration(_with_real_ports(topology, every_rule), rules, settings)
    checked = target
    target = replace(
        target, topology=_with_real_ports(given.topology, every_rule), settings=settings
    )
    record = Plan(
        update=update,
        base=base,
        network=format_configuration(replace(start, rules={})),
        start={switch: list(map(format_rule, rules)) for switch, rules in start.rules.items()},
        marks=choose_marks(target.topology, every_rule, settings),
        techniques=overrides(start.topology),
    )

    def expect(steps: Sequence[plans.Step]) -> Forecast:
        return forecast(ack_setup(record, steps, connected), start.rules, steps)

    def estimate(steps: Sequence[plans.Step]) -> float | None:
        expected = expect(steps)
        return None if expected.unprofiled else expected.seconds

    choices = Consistency(update.consistency), Mechanism(update.mechanism)
    options = choices_of(update).value()
    plan = plan_update(
        start, target, *choices, unacknowledged=in_doubt, estimate=estimate, flow_options=options
    )
    if plan.mechanism is Mechanism.CLONING:
        _require_learn(ack_setup(record, plan.steps, connected), plan)
    record.digest, record.summary = plan.digest, plan.summary()
    record.summary["warnings"] += assembly.remarks()
    record.forecast = asdict(expect(plan.steps))
    if not is_back_out:
        say(update, "")
        real = bus.switch_ports()
        ports = {name: [x.number for x in real.get(dpid, ())] for name, dpid in dpids.items()}
        before = values.Configuration(topology, rules)
        record.verification = asdict(assess(before, checked, properties, plan, ports))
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
    if update.wants_comparison and ingresses_by_edge(plan.steps):
        seen = observe(start, plan.steps, COUNT_SECONDS)
        Migration.objects.filter(pk=update.pk).update(rates=seen.rates, problems=seen.problems)
    _store(record, _differences(start, target), listed, plan)
    nudge(update.pk)


def _differences(start: values.Configuration, target: values.Configuration) -> Iterator[_Row]:
    for switch, slots in lay_over(start.topology.switches, start.rules, target.rules).items():
        for position, slot in enumerate(slot for slot in slots if slot.changed):
            yield switch, position, *(format_rule(x) if x else "" for x in (slot.old, slot.new))


def _step_row(step: plans.Step, group: int | None) -> _Row:
    given = step.to_json()
    texts = (given.get(key, "") for key in ("kind", "stage", "switch", "rule"))
    terms = json.dumps(given["terms"]) if "terms" in given else None
    return step.id, *texts, given.get("seconds"), json.dumps(given["after"]), terms, group


def _store(
    record: Plan, differences: Iterable[_Row], listed: values.Configuration, plan: plans.Plan
) -> None:
    update = record.update
    groups, record.picture = group_steps(plan.steps)
    steps = [(update.pk, *_step_row(step, groups.get(step.id))) for step in plan.steps]
    differences = [(update.pk, *row) for row in differences]
    texts = {
        "resolved": format_configuration(listed),
        "network": format_configuration(replace(listed, rules={})),
        "origins": origins_of(listed.rules),
    }
    with exclusively():
        row = Update.objects.filter(pk=update.pk, state=State.PLANNING)
        if row.change(state=State.PLANNED, reason=""):
            Configuration.objects.filter(pk=update.configuration_id).update(**texts)
            record.save(force_insert=True)
            insert_many(Step, ("plan", *STEP_FIELDS, "group"), steps)
            insert_many(Difference, ("plan", "switch", "position", "old", "new"), differences)
            if update.backs_out:
                begin_back_out(update)
            else:
                notify("needs_approval", update.pk)
