"""Undoing an update that did not finish, as an update of its own under the same approval.

While the update's tag is in use, the way back may need a second one, and only the first is
harmless. The approval covers the harm that its preview announced, and no other.
"""

from dataclasses import replace

from django.utils import timezone

from console.audit.trail import SYSTEM, record
from console.updates.models import Configuration, Migration, OnFailure, Plan, State, Update
from updater.analysis.ownership import split_by_owner
from updater.formats.config.configuration_file import format_configuration
from updater.formats.config.rule_sets import find_ties
from updater.planning.levels import Consistency, Mechanism
from updater.planning.resume.way_back import way_back
from updater.planning.tagging.tags import is_label_harm

ABORTED = "It was aborted on request."
SECOND_TAG = (
    "A back-out while the tag is in use may need a second tag. It then takes the highest VLANs, "
    "from 4094 down, and frames that hosts send in those are lost meanwhile. Any other harm would "
    "wait for approval."
)


def mechanism_back(mechanism: Mechanism) -> Mechanism:
    """A per-flow mechanism is kept, since it was chosen to suit the switch and its traffic.

    A list of live flows is out of date by now, and the other mechanisms suit one direction only.
    """
    is_kept = mechanism.level is Consistency.PER_FLOW and mechanism is not Mechanism.FEEDBACK
    return mechanism if is_kept else Mechanism.AUTO


def starting_point(plan: Plan) -> str:
    """The last configuration's network, with the rules that the plan found."""
    during, start = plan.network_value(), plan.start_value()
    last = plan.base.configuration.value() if plan.base else replace(during, rules={})
    names = {switch.dpid: name for name, switch in last.topology.switches.items()}
    switches, installed = dict(last.topology.switches), {}
    for name, switch in during.topology.switches.items():
        if switch.dpid not in names and start.get(name):
            switches[names.setdefault(switch.dpid, name + "_" * (name in switches))] = switch
        if switch.dpid in names:
            installed[names[switch.dpid]] = split_by_owner(start.get(name, ()), last.settings)[0]
    rules = way_back(installed, last.rules)
    settings = replace(last.settings, allows_ties=any(any(find_ties(x)) for x in rules.values()))
    topology = replace(last.topology, switches=switches)
    return format_configuration(replace(last, topology=topology, rules=rules, settings=settings))


def order_back_out(update: Update, why: str) -> Update | None:
    """It is planned from wherever the switches stand. None if no step was ever released."""
    if not update.acks.exists():
        return None
    source = starting_point(Plan.objects.get(pk=update.pk))
    mechanism = Mechanism(update.mechanism)
    is_per_flow = mechanism.level is Consistency.PER_FLOW
    back_out = Update.objects.create(
        configuration=Configuration.objects.create(
            name=f"as before update {update.pk}", source=source
        ),
        consistency=Consistency.PER_FLOW if is_per_flow else update.consistency,
        mechanism=mechanism_back(mechanism),
        technique=update.technique,
        wants_comparison=False,
        author=SYSTEM,
        note=why,
        backs_out=update,
    )
    for choices in Migration.objects.filter(pk=update.pk).values(
        "heartbeat_seconds", "budget", "split"
    ):
        Migration.objects.create(update=back_out, **choices)
    record(SYSTEM, "began to back out", update, why, by_update=back_out.pk)
    return back_out


def _new_harms(plan: Plan, approved: Plan) -> list[str]:
    """Those of a back-out that its update's approver was not told of."""
    tags, accepted = ({x["name"] for x in p.summary.get("tags", ())} for p in (plan, approved))
    if approved.harms and tags <= accepted:
        return []
    return [x for x in plan.harms if not (is_label_harm(x) or x in approved.harms)]


def begin_back_out(update: Update) -> None:
    """Its plan has just been stored. If it fails in its turn, it rests there."""
    row, origin = Update.objects.filter(pk=update.pk), update.backs_out
    if other := Update.objects.active():
        reason = f"Update {other.pk} was started meanwhile."
        row.change(state=State.STALE, reason=reason)
        record(SYSTEM, "did not start", update, reason)
    elif origin and (harms := _new_harms(update.plan, origin.plan)):
        reason = f"It waits for approval, since it would harm traffic. {' '.join(harms)}"
        row.change(reason=reason)
        record(SYSTEM, "did not start", update, reason)
    elif origin:
        decision = {"decided_by": origin.decided_by, "decided_at": timezone.now()}
        row.change(state=State.APPROVED, on_failure=OnFailure.HOLD, **decision)
