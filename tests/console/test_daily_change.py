"""Patches, drains, undoing, two editors and updates side by side, without switches."""

from dataclasses import replace
from datetime import timedelta

import pytest
from django.contrib.auth.models import User
from django.utils import timezone

from console.access import actions as access
from console.access.models import Policy, Role
from console.api.models import Delivery
from console.audit.models import Event
from console.network.overview import network_overview
from console.refusals import RefusedError
from console.updates import actions, undoing
from console.updates.draining import request_drain
from console.updates.flow_choices import FlowChoices
from console.updates.models import Configuration, State, Update, choices_of, configurations
from console.updates.submitting import Choices
from console.worker import planning
from console.worker.scheduling import start_if_due, why_not_start
from tests.support.networks import EXAMPLES, example
from tests.support.updates import fresh, plan, start
from updater.execution.migration.flow_cache import faulty_cache_version
from updater.execution.worker.drift import as_differences
from updater.formats.config.configuration_file import format_configuration
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.network.differences import applied
from updater.planning.levels import Consistency
from updater.planning.plan import steps_digest

DIRECT = (EXAMPLES / "triangle/direct.yaml").read_text()
FIRST = "priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1"
HOUR = timedelta(hours=1)


def blocking(address):
    return f"priority=200,ip,nw_dst={address},actions=drop"


def current_rules(switch="s1"):
    """As another process would read them."""
    configurations._parsed.clear()
    rules = Update.objects.current().configuration.value().rules
    return set(map(format_rule, rules.get(switch, ())))


def counts(update):
    return [update.plan.summary["counts"][kind] for kind in ("added", "modified", "deleted")]


@pytest.fixture(params=["small", "large"])
def _either_size(request, monkeypatch):
    """A large network's small changes are stored as changes."""
    if request.param == "large":
        monkeypatch.setattr(configurations, "LARGE", 0)
        for module in ("console.updates.models.configurations", "console.worker.storing"):
            monkeypatch.setattr(f"{module}.is_small_change", lambda *_: True)


def test_one_pasted_line_adds_one_rule_and_as_a_file_it_warns_of_the_rest(planned, patch):
    assert counts(patch(blocking("10.9.9.9"))) == [1, 0, 0]
    whole = planned(f"ovs-ofctl add-flow s1 {blocking('10.9.9.9')}", "line.sh")
    assert counts(whole) == [1, 0, 3]
    assert any("--patch" in warning for warning in whole.plan.summary["warnings"])
    assert whole.configuration.understood[0]["switches"] == {"s1": 1}


def test_a_patch_leaves_drift_alone_and_says_so(patch, switches, finish):
    stranger = parse_rule("priority=7,arp,actions=drop")
    switches["s1"] = (*switches["s1"][1:], stranger)
    update = patch(blocking("10.9.9.9"))
    assert counts(update) == [1, 0, 0]
    assert any("2 rules have drifted on s1" in x for x in update.plan.summary["warnings"])
    finish(update)
    assert format_rule(stranger) not in current_rules()
    assert counts(patch(f"{FIRST},actions=output:3")) == [1, 0, 0]


@pytest.mark.usefixtures("_either_size")
def test_a_drain_and_the_undoing_of_it_or_of_a_patch_leave_drift_alone(patch, switches, finish):
    urgent = parse_rule(blocking("10.6.6.6"))
    patched = finish(patch(blocking("10.9.9.9")))
    switches["s1"] = (*switches["s1"], urgent)
    undone = finish(plan(undoing.undo(patched, "admin")))
    assert counts(undone) == [0, 0, 1]
    assert counts(finish(plan(undoing.undo(undone, "admin")))) == [1, 0, 0]
    drained = finish(drain("s1:3"))
    assert any("One rule has drifted on s1" in x for x in drained.plan.summary["warnings"])
    finish(plan(undoing.undo(drained, "admin")))
    assert urgent in switches["s1"]
    assert format_rule(urgent) not in current_rules()


@pytest.mark.usefixtures("_either_size")
@pytest.mark.parametrize(
    ("by_hand", "command", "rule"),
    [
        (blocking("10.6.6.6"), "del-flows", "ip,nw_dst=10.6.0.0/16"),
        (blocking("10.6.6.6"), "-O OpenFlow13 mod-flows", "ip,nw_dst=10.6.6.6,actions=output:2"),
        (blocking("10.6.6.6"), "add-flow", "priority=200,ip,nw_dst=10.6.6.6,actions=output:2"),
        (f"{FIRST},actions=drop", "add-flow", f"{FIRST},actions=output:2"),
        (f"{FIRST},actions=drop", "add-flow", f"{FIRST},actions=output:3"),
    ],
)
def test_undoing_a_patch_puts_back_the_drifted_rule_that_it_replaced(
    patch, switches, finish, by_hand, command, rule
):
    urgent, listed = parse_rule(by_hand), current_rules()
    before = {urgent, *(x for x in switches["s1"] if x.key != urgent.key)}
    switches["s1"] = tuple(before)
    patched = finish(patch(rule, command))
    *others, warning = patched.plan.summary["warnings"]
    assert warning.endswith(f"on s1. This update changes that, and removes {by_hand} on s1.")
    assert all("a repair mends it" in x and "mod-flows" in command for x in others)
    after = set(switches["s1"])
    assert urgent not in after
    undone = finish(plan(undoing.undo(patched, "admin")))
    assert (set(switches["s1"]), current_rules()) == (before, listed)
    assert undone.plan.summary["warnings"] == [
        f"This update puts back the drift that update {patched.pk} changed: {by_hand} on s1."
    ]
    finish(plan(undoing.undo(undone, "admin")))
    assert set(switches["s1"]) == after


def test_undoing_a_patch_does_not_put_old_drift_over_a_later_rule(patch, switches, finish):
    switches["s1"] = (*switches["s1"], parse_rule(blocking("10.6.6.6")))
    patched = finish(patch("ip,nw_dst=10.6.0.0/16", "del-flows"))
    finish(patch("priority=200,ip,nw_dst=10.6.6.6,actions=output:2"))
    assert counts(plan(undoing.undo(patched, "admin"))) == [0, 0, 0]


def test_drift_is_not_put_back_without_its_group(patch, switches, finish):
    finish(patch("group_id=1,type=all,bucket=output:2", "-O OpenFlow13 add-group"))
    switches["s1"] = (*switches["s1"], parse_rule("priority=9,arp,actions=group:1"))
    patched = finish(patch("arp", "del-flows"))
    finish(patch("group_id=1", "-O OpenFlow13 del-groups"))
    undone = plan(undoing.undo(patched, "admin"))
    assert counts(undone) == [0, 0, 0]
    assert undone.plan.summary["warnings"][1:] == [
        f"This update cannot put back the drift that update {patched.pk} changed, since a group "
        "or meter is gone: priority=9,arp,actions=group:1 on s1."
    ]


def test_undoing_a_patch_keeps_its_group_for_a_drifted_rule(patch, switches, finish):
    added = finish(patch("group_id=1,type=all,bucket=output:2", "-O OpenFlow13 add-group"))
    assert counts(plan(undoing.undo(added, "admin"))) == [0, 0, 1]
    switches["s1"] = (*switches["s1"], parse_rule("priority=9,arp,actions=group:1"))
    assert counts(plan(undoing.undo(added, "admin"))) == [0, 0, 0]


def test_a_drain_names_the_traffic_that_a_drifted_rule_keeps_there(installed, switches, finish):
    for switch, port in (("s1", 3), ("s3", 1)):
        by_hand = parse_rule(f"priority=9,ip,nw_dst=10.6.6.6,actions=output:{port}")
        switches[switch] = (*switches[switch], by_hand)
    assert finish(drain("s1:3")).plan.cautions == [
        "Some traffic stays on s1:3, which is to be drained: ip,nw_dst=10.6.6.6."
    ]
    assert network_overview().drained_in_use == {"s1:3": "still carries traffic"}


def test_a_drain_is_refused_if_its_detour_meets_a_drifted_rule(installed, switches):
    switches["s2"] = (parse_rule(blocking("10.0.2.1")),)
    refused = drain("s1:3")
    assert refused.state == State.FAILED
    assert "the rules on s2 are not those of the configuration" in refused.reason


def test_a_drain_is_refused_if_a_host_would_lose_traffic_on_its_detour(planned, finish):
    # Without its bucket on the link, the group has only one that leads nowhere.
    group = "group_id=1,type=ff,bucket=watch_port:3,output:3,bucket=watch_port:2,output:2"
    text = DIRECT.replace("actions=output:3", "actions=group:1")
    finish(planned(text.replace("  s1:\n    -", f"  s1:\n    - {group}\n    -")))
    refused = drain("s1:3")
    assert refused.state == State.FAILED
    assert f"{FIRST.split(',', 1)[1]} from h1 loses reach" in refused.reason


def test_a_whole_file_names_the_drifted_rules_that_it_removes(planned, installed, switches):
    assert planned(DIRECT).plan.summary["warnings"] == []
    switches["s1"] = (*switches["s1"][1:], parse_rule(blocking("10.6.6.6")))
    assert planned(DIRECT).plan.summary["warnings"] == [
        "2 rules have drifted on s1. This update mends that, and removes "
        f"{blocking('10.6.6.6')} on s1."
    ]


@pytest.mark.usefixtures("_either_size")
def test_a_row_of_patches_is_read_back_whole(patch, finish):
    before = current_rules()
    finish(patch(blocking("10.9.9.1")))
    finish(patch("ip,nw_dst=10.0.2.1", "del-flows"))
    last = finish(patch(blocking("10.9.9.2")))
    wanted = {*before, blocking("10.9.9.1"), blocking("10.9.9.2")} - {f"{FIRST},actions=output:3"}
    assert current_rules() == wanted
    assert set(map(format_rule, last.plan.start_value()["s1"])) == wanted - {blocking("10.9.9.2")}
    assert steps_digest(last.plan.start_digest(), last.plan.step_values()) == last.plan.digest
    origins = {rule.file for rule in last.configuration.with_origins().rules["s1"]}
    assert "line.sh" in origins


@pytest.mark.usefixtures("_either_size")
def test_patches_of_different_traffic_run_together_and_both_stay(patch, finish):
    slow, waiting = patch(blocking("10.9.9.1")), patch(blocking("10.9.9.2"))
    running = start(slow)
    finish(patch(blocking("10.9.9.3")))
    finish(waiting)
    assert blocking("10.9.9.1") not in current_rules()
    finish(slow, running)
    assert {blocking(f"10.9.9.{n}") for n in (1, 2, 3)} < current_rules()


def test_a_patch_of_the_same_traffic_queues_and_says_for_what(patch, finish):
    first, rival = patch(blocking("10.9.9.0/24")), patch(blocking("10.9.0.0/16"), switch="s2")
    running = start(first)
    with pytest.raises(RefusedError, match=r"both can affect ip,nw_dst=10\.9\.9\.0/24"):
        start(rival)
    queued = patch(blocking("10.9.9.9"), switch="s3")
    assert queued.state == State.PLANNING
    assert f"update {first.pk} to end, because both can affect ip,nw_dst=10.9.9.9" in queued.reason
    finish(first, running)
    assert (fresh(rival).state, plan(queued).state) == (State.STALE, State.PLANNED)


def test_a_rewrite_widens_what_counts_as_the_same_traffic(patch, finish):
    finish(patch("priority=5,ip,actions=set_field:10.9.9.2->nw_dst,output:2"))
    start(patch(blocking("10.9.9.1")))
    assert patch(blocking("10.9.9.3"), switch="s2").state == State.PLANNED
    assert "both can affect ip,nw_dst=10.9.9.1" in patch(blocking("10.9.9.2"), switch="s2").reason


def test_a_new_rewrite_counts_too(patch):
    start(patch("priority=5,ip,nw_dst=10.9.9.1,actions=set_field:10.9.9.2->nw_dst,output:2"))
    assert patch(blocking("10.9.9.3"), switch="s2").state == State.PLANNED
    assert "both can affect ip,nw_dst=10.9.9.2" in patch(blocking("10.9.9.2"), switch="s2").reason


def test_a_back_out_keeps_what_was_done_beside_its_update(patch, finish, switches):
    failing = patch(f"{FIRST},actions=drop")
    ledger = start(failing)
    ledger.release([step.id for step in failing.plan.step_values()], [])
    switches.update(applied(switches, as_differences(failing.plan.step_values())))
    finish(patch("ip,nw_dst=10.0.2.2", "del-flows"))
    ledger.end(State.FAILED)
    back_out = plan(fresh(failing).back_out())
    written = [
        format_rule(x.rule) for x in back_out.plan.step_values() if x.stage != "settle" and x.rule
    ]
    assert written == [f"{FIRST},actions=output:3"]


def test_two_editors_are_merged_or_shown_their_conflict(planned, installed, finish):
    def edit(old, new):
        return planned(DIRECT.replace(old, new, 1), edited_from=installed)

    finish(edit("10.0.2.1,actions=output:3", "10.0.2.1,actions=drop"))
    second = edit("10.0.2.2,actions=output:3", "10.0.2.2,actions=drop")
    assert counts(second) == [0, 1, 0]
    clash = edit("10.0.2.1,actions=output:3", "10.0.2.1,actions=output:2")
    assert (clash.state, clash.bad_input) == (State.FAILED, True)
    assert f"now: {FIRST},actions=drop\n  here: {FIRST},actions=output:2" in clash.reason


def test_planning_a_stale_file_again_keeps_what_overtook_it(planned, installed, finish):
    mine = planned(DIRECT.replace("10.0.2.2,actions=output:3", "10.0.2.2,actions=drop"))
    finish(planned(DIRECT.replace("10.0.2.1,actions=output:3", "10.0.2.1,actions=drop")))
    assert fresh(mine).state == State.STALE
    assert counts(plan(actions.plan_again(fresh(mine), "admin"))) == [0, 1, 0]


@pytest.mark.usefixtures("_either_size")
def test_undoing_an_older_update_keeps_the_later_ones(patch, finish):
    first = finish(patch(blocking("10.9.9.1")))
    finish(patch(blocking("10.9.9.2")))
    finish(plan(undoing.undo(first, "admin")))
    assert {blocking("10.9.9.1"), blocking("10.9.9.2")} & current_rules() == {blocking("10.9.9.2")}


def test_a_rollback_and_a_repair_inherit_the_level_and_its_settings(planned, finish):
    files = [
        (EXAMPLES / f"load-balancer/{x}.yaml").read_text() for x in ("one-server", "two-servers")
    ]
    first, chosen = finish(planned(files[0])), FlowChoices(heartbeat_seconds=2, budget=9)
    second = finish(planned(files[1], level=Consistency.PER_FLOW, flows=chosen))
    for back in (
        undoing.undo(second, "a"),
        actions.roll_back(first, "a"),
        actions.roll_back(second, "a"),
    ):
        assert (back.consistency, choices_of(back)) == ("per-flow", chosen)
    assert any(step.terms for step in plan(undoing.undo(second, "a")).plan.step_values())
    assert actions.roll_back(first, "a", Consistency.EVENTUAL).consistency == "eventual"


def test_a_property_that_its_release_never_read_does_not_stop_a_rollback(installed, patch, finish):
    finish(patch(blocking("10.9.9.1")))
    stored = Configuration.objects.get(pk=installed.configuration_id)
    text = stored.resolved.replace('"properties": {}', '"properties": {"old": "whatever you like"}')
    assert text != stored.resolved
    Configuration.objects.filter(pk=stored.pk).update(resolved=text, digest="")
    back = plan(actions.roll_back(fresh(installed), "admin"))
    assert back.state == State.PLANNED, back.reason
    assert any("Not checked" in warning for warning in back.plan.summary["warnings"])


def drain(*targets, undrain=False):
    return plan(request_drain(targets, "admin", Choices(), undrain=undrain))


def test_undraining_restores_the_old_paths_and_keeps_edits(patch, finish):
    before = current_rules()
    assert finish(drain("s1:3")).configuration.drained == ["s1:3"]
    assert not any("output:3" in rule for rule in current_rules())
    assert finish(patch(f"{FIRST},actions=drop")).configuration.drained == ["s1:3"]
    back = finish(drain("s3:3", undrain=True))
    assert back.configuration.drained == []
    assert "edited since the drain" in back.plan.cautions[0]
    assert current_rules() ^ before == {f"{FIRST},actions={x}" for x in ("drop", "output:3")}
    assert current_rules("s2") == set()
    with pytest.raises(RefusedError, match="not drained"):
        drain("s1:3", undrain=True)


def test_traffic_with_no_other_way_is_named(installed, finish):
    finish(drain("s1:3"))
    assert network_overview().drained_in_use == {}
    (caution,) = finish(drain("s2")).plan.cautions
    assert "No other way" in caution
    assert "nw_dst=10.0.2.1" in caution
    assert "from h1" in caution
    assert network_overview().drains == [
        ("s1:3", "s1:3 is drained."),
        ("s2", "s2 is drained, but still carries traffic."),
    ]


@pytest.mark.usefixtures("_either_size")
def test_an_update_that_uses_what_is_drained_says_so_and_so_does_the_console(patch, finish):
    finish(drain("s1:3"))
    assert finish(patch(blocking("10.9.9.9"))).plan.cautions == []
    back = finish(patch(f"{FIRST},actions=output:3"))
    assert back.plan.cautions == [
        "s1:3 is drained, and this update sends traffic there: ip,nw_src=10.0.1.1,nw_dst=10.0.2.1."
    ]
    assert [each["name"] for each in back.plan.verification["properties"]] == ["no loops"]
    assert finish(patch(blocking("10.8.8.8"))).plan.cautions == []
    assert network_overview().drained_in_use == {"s1:3": "still carries traffic"}
    finish(drain("s1:3"))
    assert network_overview().drained_in_use == {}


def test_a_whole_file_or_a_rule_that_decides_later_may_use_it_too(planned, patch, finish):
    finish(drain("s1:3"))
    assert "sends traffic there" in planned(DIRECT).plan.cautions[0]
    normal = patch(f"{FIRST},actions=NORMAL")
    assert "may send traffic there" in normal.plan.cautions[0]
    finish(normal, start(normal, acknowledged=True))
    assert network_overview().drained_in_use == {"s1:3": "may still carry traffic"}


def test_a_patch_beside_another_is_not_forgotten_to_use_what_is_drained(patch, finish):
    finish(drain("s1:3"))
    using, other = patch(f"{FIRST},actions=output:3"), patch(blocking("10.9.9.9"))
    finish(using)
    finish(fresh(other))
    assert network_overview().drained_in_use == {"s1:3": "still carries traffic"}


def test_a_drained_switch_is_in_use_while_its_own_hosts_talk(planned, finish):
    finish(planned("switches: {s1: {dpid: 1}}\nrules: {s1: ['arp,in_port=1,actions=output:2']}"))
    assert finish(drain("s1")).plan.cautions == [
        "Some traffic stays on s1, which is to be drained: arp."
    ]
    assert network_overview().drained_in_use == {"s1": "still carries traffic"}


@pytest.mark.parametrize("staying", [[], ["s1:2"]])
def test_a_drained_link_that_leaves_the_network_is_forgotten(planned, installed, finish, staying):
    for target in ("s1:3", *staying):
        finish(drain(target))
    value = Update.objects.current().configuration.value()
    without = replace(value, topology=replace(value.topology, links=value.topology.links[:2]))
    removed = finish(planned(format_configuration(without)))
    assert removed.configuration.drained == staying
    assert any("s1:3 is no longer in the network" in x for x in removed.plan.summary["warnings"])
    for target in staying:
        finish(drain(target, undrain=True))
    assert not any("output:3" in rule for rule in current_rules())


@pytest.mark.usefixtures("_either_size")
def test_undoing_a_drain_forgets_it(installed, finish):
    undone = finish(plan(undoing.undo(finish(drain("s1:3")), "admin")))
    assert undone.configuration.drained == []


def test_a_rollback_that_could_not_be_planned_is_announced(planned, installed, finish):
    assert planned().plan.cautions == []
    small = DIRECT.replace("s1: {dpid: 1}", "s1: {dpid: 1, table_size: 50}")
    rules = [parse_rule(blocking(f"10.9.9.{n}")) for n in range(60)]
    crowded = DIRECT.replace(
        "  s1:\n    -", "".join(["  s1:\n", *(f"    - {format_rule(x)}\n" for x in rules), "    -"])
    )
    finish(planned(crowded))
    (caution,) = planned(small).plan.cautions
    assert "cannot be rolled back" in caution
    assert "s1" in caution


@pytest.mark.parametrize(
    ("version", "is_faulty"),
    [("3.1.0", True), ("2.13.8", True), ("2.17.8", False), ("3.1.3", False), ("3.3.0", False)],
)
def test_the_flow_cache_fault_is_announced_by_version(
    planned, switches, monkeypatch, version, is_faulty
):
    description = f"Nicira, Inc., Open vSwitch, {version}"
    assert bool(faulty_cache_version(description)) == is_faulty
    monkeypatch.setattr(planning, "await_switches", lambda *_: {1: description})
    switches.update(example("load-balancer/one-server").rules)
    text = (EXAMPLES / "load-balancer/two-servers.yaml").read_text()
    cautions = planned(text, level=Consistency.PER_FLOW).plan.cautions
    assert any("disable-megaflows" in each and "nw_src=" in each for each in cautions) == is_faulty


def test_planning_again_makes_nobody_a_second_person(planned):
    Policy.objects.update_or_create(pk=1, defaults={"second_approver": True})
    again = plan(actions.plan_again(plan(actions.plan_again(planned(author="ada"), "bob")), "cy"))
    assert all(actions.why_not_approve(again, who) for who in ("ada", "bob (terminal)", "cy"))
    assert not actions.why_not_approve(again, "dee")


def test_an_update_neither_starts_nor_resumes_after_its_window(planned):
    update = planned()
    ledger = start(update, not_after=timezone.now() + HOUR)
    assert why_not_start(fresh(update)) == ""
    Update.objects.update(not_after=timezone.now() - HOUR)
    assert "window closed" in why_not_start(fresh(update))
    ledger.end(State.STOPPED)
    with pytest.raises(RefusedError, match="window of update"):
        actions.resume(update)
    actions.resume(update, "admin", until=timezone.now() + HOUR)
    assert (fresh(update).state, why_not_start(fresh(update))) == (State.APPROVED, "")


@pytest.mark.parametrize("cause", ["approver", "overtaken"])
def test_a_scheduled_update_that_will_not_run_is_audited_and_told(
    planned, ended, admin_user, cause
):
    access.add_user("ada", Role.APPROVER, "admin")
    update, later = planned(), actions.Conditions(not_before=timezone.now() + HOUR)
    actions.approve(update, update.plan.digest, "ada", later)
    Policy.objects.update_or_create(pk=1, defaults={"webhook_url": "http://127.0.0.1:9/"})
    if cause == "overtaken":
        ended()
    else:
        access.set_role(User.objects.get(username="ada"), None, "admin")
        Update.objects.update(not_before=timezone.now())
        assert not start_if_due(update.pk)
    assert fresh(update).state == State.STALE
    assert Event.objects.filter(action="did not start", subject=str(update)).count() == 1
    assert (
        Delivery.objects.filter(event="failed", body__contains=f'"id": {update.pk},').count() == 1
    )
