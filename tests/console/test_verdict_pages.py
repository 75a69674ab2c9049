"""What a preview says first, and what its decision asks for."""

import html
import re

import pytest

from console.audit.models import Event
from console.pages.updates.diagram import diagram
from console.updates.models import Plan, State
from console.worker import planning
from tests.support.networks import EXAMPLES
from updater.planning.levels import Consistency

DIRECT = (EXAMPLES / "triangle/direct.yaml").read_text()
FIRST = "ip,nw_src=10.0.1.1,nw_dst=10.0.2.1"


@pytest.fixture
def part(admin_client):
    """The words of a panel on an update's page."""

    def part(update, name="verdict"):
        page = admin_client.get(update.get_absolute_url()).text
        found = re.search(rf'<(section|form) [^>]*id="{name}".*?</\1>', page, re.DOTALL)[0]
        return " ".join(html.unescape(re.sub(r"<[^>]*>", "", found)).split())

    return part


def test_the_verdict_comes_first_then_traffic_then_rules_and_the_decision_last(
    admin_client, installed, planned, part
):
    update = planned()
    page = admin_client.get(update.get_absolute_url()).text
    names = ("verdict", "traffic", "diff", "decision", "advanced")
    assert sorted(names, key=lambda name: page.index(f'id="{name}"')) == list(names)
    assert part(update).startswith("Safe to approve: traffic changes its path")
    assert "leaves at h2 by s1, s3leaves at h2 by s1, s2, s3" in part(update, "traffic")
    assert "I accept" not in part(update, "decision")


def test_lost_reach_is_named_and_must_be_accepted(patch, part):
    update = patch(FIRST, "del-flows")
    assert part(update).startswith("Look before you approve: some traffic loses reach.")
    assert f"Loses reach{FIRST} from h1" in part(update)
    assert "1 deleted" in part(update)
    assert "I accept that the traffic named above loses reach" in part(update, "decision")


def test_a_broken_property_makes_reject_the_main_button(admin_client, installed, planned, part):
    update = planned(properties=["h1 must avoid s2"])
    assert part(update).startswith("Not safe: it breaks “h1 must avoid s2”.")
    page = admin_client.get(update.get_absolute_url()).text
    assert re.search(r'class="primary"[^>]*>Reject', page)
    assert re.search(r'class="danger"[^>]*>Approve despite the risk', page)


def test_an_undecided_property_names_its_rule_and_needs_an_override(patch, finish, part):
    finish(patch("arp,actions=output:1", switch="s3"))
    update = patch("priority=9,arp,actions=NORMAL", properties=["h1 never reaches h2 for arp"])
    assert part(update).startswith("Not safe: it leaves “h1 never reaches h2 for arp” undecided.")
    assert "priority=9,arp,actions=NORMAL on s1" in part(update, "verification")
    assert "Reason to override" in part(update, "decision")


def test_a_harm_is_named_and_approval_needs_its_acknowledgment(
    admin_client, installed, planned, part
):
    update, harm = planned(), "Packets with <b>DSCP</b> 7 lose their mark."
    Plan.objects.update(summary=update.plan.summary | {"harms": [harm]})
    assert part(update).startswith(f"Not safe: it harms some traffic while it runs. {harm}")
    assert "I acknowledge the harm" in part(update, "decision")
    for answer, state in (({}, State.PLANNED), ({"acknowledged": "on"}, State.APPROVED)):
        admin_client.post(f"/updates/{update.pk}/approve/", {"digest": update.plan.digest} | answer)
        update.refresh_from_db()
        assert update.state == state
    assert Event.objects.filter(action="acknowledged the harm of").exists()


def test_no_way_back_is_the_headline(installed, planned, finish, part):
    rules = "".join(f"    - priority=7,ip,nw_dst=10.9.9.{n},actions=drop\n" for n in range(60))
    finish(planned(DIRECT.replace("  s1:\n    -", f"  s1:\n{rules}    -")))
    update = planned(DIRECT.replace("s1: {dpid: 1}", "s1: {dpid: 1, table_size: 50}"))
    assert part(update).startswith("Look before you approve: it cannot be rolled back.")


def test_a_shadowed_rule_is_not_called_safe_and_its_rival_is_named(patch, part):
    said = part(patch(f"priority=50,{FIRST},actions=drop"))
    assert said.startswith("Look before you approve: a rule is shadowed")
    assert f"priority=100,{FIRST},actions=output:3" in said


def test_a_bundle_says_what_it_does_not_guarantee(patch, part, monkeypatch):
    monkeypatch.setattr(planning, "bundling", lambda _: frozenset({"s1"}))
    said = part(patch("ip,nw_dst=10.0.2.0/24", "del-flows"))
    assert "meets only old rules or only new ones" in said
    assert "does not keep a connection" in said


@pytest.mark.parametrize("level", [Consistency.PER_PACKET, Consistency.PER_FLOW])
def test_another_server_endangers_connections_unless_they_are_kept(planned, finish, part, level):
    one, two = (EXAMPLES / f"load-balancer/{x}.yaml" for x in ("one-server", "two-servers"))
    finish(planned(one.read_text()))
    said = part(planned(two.read_text(), level=level))
    assert ("connections may break" in said) == (level is Consistency.PER_PACKET)


def test_connections_that_a_tracker_does_not_know_are_named_and_must_be_accepted(
    planned, finish, part
):
    closed = (EXAMPLES / "firewall/closed.yaml").read_text()
    finish(planned(closed))
    update = planned(closed.replace("ct(", "ct(zone=5,"))
    assert part(update).startswith("Look before you approve: open connections may be cut.")
    assert "May be cutip from outside" in part(update)
    assert "ct(table=1,zone=5) on firewall: this tracker may not know" in part(update, "traffic")
    assert "I accept that the open connections named above" in part(update, "decision")


def test_the_order_lists_only_waits_that_the_plan_has(installed, planned):
    plan = planned().plan
    groups = dict(plan.steps.values_list("number", "group"))
    after = dict(plan.steps.values_list("number", "after"))

    def awaited(number):
        for earlier in after[number]:
            yield from awaited(earlier) if groups[earlier] is None else [groups[earlier]]

    real = {(first, groups[n]) for n in after if groups[n] is not None for first in awaited(n)}
    boxes = diagram(plan.picture)["boxes"]
    shown = {(wait["number"] - 1, box["number"] - 1) for box in boxes for wait in box["waits"]}
    assert shown == {(first, then) for first, then in real if first != then} != set()
    assert sum(box["changes"] for box in boxes) == plan.changes
