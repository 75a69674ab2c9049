"""The worker's first job: read the switches, plan, verify, and store the plan."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from itertools import chain
from typing import Any

from django.utils import timezone

from console.flows.observing import COUNT_SECONDS, ingresses_by_edge, observe
from console.profiles.automatic import profile_if_due
from console.profiles.models import overrides
from console.profiles.planning import bundling, plan_with_tried_tags, require_fit, with_miss_rules
from console.runtime import bus
from console.updates.backing_out import SECOND_TAG
from console.updates.concurrency import in_the_way
from console.updates.live import nudge
from console.updates.models import Intent, Migration, Plan, State, Update, choices_of
from console.updates.switches import await_switches
from console.worker.ack_setup import ack_setup
from console.worker.cautions import flow_cache_cautions, way_back_cautions
from console.worker.drain_checks import drain_cautions, drain_properties, require_same_reach
from console.worker.endpoints import Endpoints, find_endpoints
from console.worker.storing import describe_start, store
from console.worker.target import read_request
from updater.acks.forecast import Forecast, forecast
from updater.acks.probing.marks import choose_marks
from updater.execution.worker.scope import scope_of
from updater.formats.config.configuration_file import format_configuration
from updater.formats.properties.sentences import Property
from updater.network.differences import differences
from updater.planning import plan as plans
from updater.planning.levels import Consistency, Mechanism
from updater.planning.planner import plan_update
from updater.planning.preview.comparison import compare_levels
from updater.verification.assessment import assess

log = logging.getLogger(__name__)


class MustWaitError(Exception):
    """It cannot be planned until `other` has ended. The message says why."""

    def __init__(self, other: Update, why: str) -> None:
        super().__init__(f"Waiting for update {other.pk} to end, because {why}.")
        self.other = other


def say(update: Update, reason: str) -> None:
    """Show what a planning update waits for."""
    row = Update.objects.filter(pk=update.pk, state=State.PLANNING)
    if row.exclude(reason=reason).change(reason=reason):
        nudge(update.pk)


def make_plan(update: Update) -> None:
    """Raises InputError, PlanningError, SwitchError and MustWaitError."""
    record = Plan(update=update, read_at=timezone.now(), base=Update.objects.current())
    request = read_request(update, record.base)
    switches = request.assembly.configuration.topology.switches
    connected = await_switches(switches, lambda reason: say(update, reason))
    if update.backs_out_id is None:
        profile_if_due(request.assembly.configuration, connected, lambda x: say(update, x))
    ends = find_endpoints(update, record.base, request.assembly, connected)
    log.debug("%s: read %d switches", update, len(ends.start.rules))
    planner = _Planner(record, ends, connected)
    plan = planner.plan()
    log.debug("%s: %d steps by %s", update, len(plan.steps), plan.mechanism)
    describe_start(record, plan)
    record.summary["warnings"] += [*request.notes, *ends.remarks]
    record.summary["cautions"] = list(request.cautions)
    record.forecast = asdict(planner.expect(plan.steps))
    if update.backs_out_id is None:
        say(update, "")
        record.summary["warnings"] += [SECOND_TAG] * bool(plan.tags)
        drained = request.drain.targets if request.drain else ()
        record.verification = planner.verification(plan, request.properties, drained)
        require_same_reach(record, ends)
        record.summary["cautions"] += drain_cautions(record, is_named=bool(request.cautions))
        record.summary["cautions"] += planner.cautions(plan)
    if update.wants_comparison and plan.steps:
        record.comparison = planner.comparison(plan)
    if update.wants_comparison and ingresses_by_edge(plan.steps):
        seen = observe(ends.start, plan.steps, COUNT_SECONDS)
        Migration.objects.filter(pk=update.pk).update(rates=seen.rates, problems=seen.problems)
    store(record, plan, request, ends)
    log.debug("%s: stored plan %s", update, record)
    nudge(update.pk)


class _Planner:
    """The planner, with all that is known of the real switches."""

    def __init__(self, record: Plan, ends: Endpoints, connected: Mapping[int, str]) -> None:
        self._record, self._ends, self._connected = record, ends, connected
        update, start = record.update, ends.start
        switches = start.topology.switches
        self._descriptions = {name: connected.get(x.dpid, "") for name, x in switches.items()}
        record.network = format_configuration(replace(start, rules={}))
        every_rule = chain(*start.rules.values(), *ends.target.rules.values())
        record.marks = choose_marks(ends.target.topology, every_rule, start.settings)
        record.techniques = overrides(start.topology)
        self._setup = ack_setup(record, (), connected)
        self._choices = Consistency(update.consistency), Mechanism(update.mechanism)
        self._options: dict[str, Any] = {
            "flow_options": choices_of(update).value(),
            "unmanaged": ends.unmanaged,
            "bundles": bundling(self._setup.profiles),
            "first_tables": self._setup.first_tables,
        }

    def expect(self, steps: Sequence[plans.Step]) -> Forecast:
        setup = ack_setup(self._record, steps, self._connected)
        return forecast(setup, self._ends.start.rules, steps)

    def _estimate(self, steps: Sequence[plans.Step]) -> float | None:
        expected = self.expect(steps)
        return None if expected.unprofiled else expected.seconds

    def plan(self) -> plans.Plan:
        plan = plan_with_tried_tags(
            self._plan_without, self._setup, partial(say, self._record.update)
        )
        require_fit(self._setup.profiles, plan.steps)
        if plan.mechanism is Mechanism.CLONING:
            self._require_learn(plan)
        return plan

    def _plan_without(self, tags: Mapping[str, str]) -> plans.Plan:
        self._options["ruled_out"] = tags
        plan = plan_update(
            self._ends.start,
            self._ends.target,
            *self._choices,
            unacknowledged=self._ends.in_doubt,
            estimate=self._estimate,
            **self._options,
        )
        self._require_room_beside(plan)
        return plan

    def _require_room_beside(self, plan: plans.Plan) -> None:
        record, ends = self._record, self._ends
        network = replace(ends.listed, rules={})
        if record.base and network == record.base.configuration.without_rules():
            scope = scope_of(plan.steps, ends.start.rules, ends.target)
            is_drain = record.update.configuration.intent in (Intent.DRAIN, Intent.UNDRAIN)
            record.scope = scope.to_json() if scope and not is_drain else None
        if found := in_the_way(record):
            raise MustWaitError(*found)

    def _require_learn(self, plan: plans.Plan) -> None:
        """A switch without a profile is tried: if it refuses, nothing has moved."""
        profiles = self._setup.profiles
        for name in ingresses_by_edge(plan.steps):
            if (profile := profiles.get(name)) and profile.support.get("learn") is False:
                raise plans.PlanningError(
                    f"{name} has no learn action, which cloning needs; use the sard mechanism"
                )

    def cautions(self, plan: plans.Plan) -> list[str]:
        start, target = self._ends.start, self._ends.target

        def plan_back() -> plans.Plan:
            before = replace(start, demands=target.demands)
            return plan_update(target, before, self._choices[0], **self._options)

        return [
            *flow_cache_cautions(plan, self._descriptions),
            *way_back_cautions(plan, start, target, plan_back),
        ]

    def comparison(self, plan: plans.Plan) -> list[dict[str, Any]]:
        costs = compare_levels(
            self._ends.start,
            self._ends.target,
            plan,
            unacknowledged=self._ends.in_doubt,
            estimate=self._estimate,
            guess=lambda steps: self.expect(steps).seconds,
            **self._options,
        )
        return list(map(asdict, costs))

    def verification(
        self, plan: plans.Plan, properties: Sequence[Property], drained: Sequence[str] = ()
    ) -> dict[str, Any]:
        real, base, ends = bus.switch_ports(), self._record.base, self._ends
        ports = {
            name: [port.number for port in real.get(switch.dpid, ())]
            for name, switch in ends.start.topology.switches.items()
        }
        known, last = None, base.configuration if base else None
        if last and last.verdicts and last.without_rules().topology == ends.listed.topology:
            known = None if differences(last.value().rules, ends.start.rules) else last.verdicts
        old, new = (
            replace(each, rules=with_miss_rules(self._setup.profiles, each.rules))
            for each in (ends.start, ends.target)
        )
        open_vswitch = [name for name, text in self._descriptions.items() if "Open vSwitch" in text]
        checked = [*properties, *drain_properties(drained, ends.listed.topology)]
        found = asdict(assess(old, new, checked, plan, ports, known, open_vswitch))
        results, own = found["properties"], len(found["properties"]) - len(drained)
        return found | {"properties": results[:own], "drained": results[own:]}
