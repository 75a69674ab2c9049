"""The pages of the daily change: paste, edit, drain, find the update, and undo it."""

import re

import pytest

from console.runtime import bus
from console.updates import actions
from console.updates.models import Intent, State, Update
from console.worker import tasks
from console.worker.ledger import Ledger
from tests.support.networks import EXAMPLES
from updater.network.messages import PortState

DIRECT = (EXAMPLES / "triangle/direct.yaml").read_text()
FIRST, SECOND = (
    f"priority=100,ip,nw_src=10.0.1.{n},nw_dst=10.0.2.{n},actions=output:3" for n in (1, 2)
)
BLOCK = "priority=200,ip,nw_dst=10.9.9.9,actions=drop"
CHOICES = {"consistency": "per-packet", "technique": "auto", "mode": "auto"}


@pytest.fixture
def ask(admin_client, installed):
    """Posts a form that leads to an update, and has that planned."""

    def ask(path, **fields):
        answer = admin_client.post(path, CHOICES | fields)
        update = Update.objects.latest("pk")
        assert answer.url == update.get_absolute_url()
        tasks.plan(update.pk)
        return Update.objects.get(pk=update.pk)

    return ask


def counts(update):
    return [update.plan.summary["counts"][kind] for kind in ("added", "modified", "deleted")]


@pytest.mark.parametrize(
    ("text", "mode", "taken", "deleted"),
    [
        (f"ovs-ofctl add-flow s1 {BLOCK}", "auto", "patch", 0),
        (f"ovs-ofctl add-flow s1 {BLOCK}", "replace", "replace", 3),
        (f"$ ovs-ofctl -O OpenFlow13 dump-flows s1\n {BLOCK}", "auto", "replace", 3),
    ],
)
def test_commands_patch_and_dumps_replace_and_the_pages_say_which(
    admin_client, ask, text, mode, taken, deleted
):
    checked = admin_client.post("/updates/check/", {"text": text, "mode": mode}).json()
    assert checked == {"mode": taken, "problems": []}
    update = ask("/updates/new/", text=text, mode=mode)
    assert counts(update) == [1, 0, deleted]
    assert f"Taken as a <b>{taken}" in admin_client.get(update.get_absolute_url()).text


def test_the_preview_lists_the_lines_that_were_passed_over(admin_client, ask):
    update = ask("/updates/new/", text=f"Try <this>:\n```\novs-ofctl add-flow s1 {BLOCK}\n```\n")
    page = admin_client.get(update.get_absolute_url()).text
    assert "with <b>3 lines passed over</b>" in page
    assert "<code>Try &lt;this&gt;:</code></td><td>text outside the Markdown fences" in page
    assert "1 for s1" in page


def test_edits_of_rule_tables_become_one_patch(admin_client, ask):
    for edit in (
        {"switch": "s1", "old": FIRST, "text": FIRST.replace("100", "101")},
        {"switch": "s1", "old": SECOND, "delete": ""},
        {"switch": "s2", "text": BLOCK},
    ):
        assert admin_client.post("/edits/rule/", edit).status_code == 302
    update = ask("/edits/")
    assert (update.configuration.intent, counts(update)) == (Intent.PATCH, [2, 0, 2])
    assert "You have none" in admin_client.get("/edits/").text


def test_an_edit_of_a_rule_that_changed_meanwhile_is_refused(admin_client, patch, finish):
    admin_client.post("/edits/rule/", {"switch": "s1", "old": FIRST, "delete": ""})
    theirs = finish(patch(FIRST.replace("output:3", "drop")))
    assert "the configuration now has" in admin_client.post("/edits/", CHOICES).text
    assert Update.objects.latest("pk") == theirs


def test_a_second_editor_sees_the_merge_or_the_conflict(admin_client, ask, installed, finish):
    def edit(rule, action):
        text = DIRECT.replace(rule, rule.replace("output:3", action))
        return ask("/updates/new/", text=text, edited_from=installed.pk)

    finish(edit(FIRST, "drop"))
    assert "<b>merged</b>" in admin_client.get(edit(SECOND, "drop").get_absolute_url()).text
    (conflict,) = admin_client.get(edit(FIRST, "output:2").get_absolute_url()).context["conflicts"]
    assert [side.partition("actions=")[2] for side in conflict[2:]] == [
        "output:3",
        "drop",
        "output:2",
    ]


def test_the_map_shows_a_drain_until_it_is_undone(admin_client, ask, finish):
    assert admin_client.post("/drain/", CHOICES | {"targets": "s9"}).status_code == 400
    finish(ask("/drain/", targets="s1:3"))
    assert admin_client.get("/map/").json()["idle"] == ["s1:3", "s3:3"]
    stranding = admin_client.get(ask("/drain/", targets="s2").get_absolute_url())
    assert "some traffic has no other way" in stranding.context["verdict"].headline
    finish(ask("/drain/", targets="s3:3", undrain="1"))
    assert admin_client.get("/map/").json()["drained"] == []


def test_what_is_drained_and_still_in_use_is_not_shown_as_free(admin_client, ask, patch, finish):
    finish(ask("/drain/", targets="s1:3"))
    assert admin_client.get("/map/").json()["in_use"] == {}
    using = patch("priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:3")
    verdict = admin_client.get(using.get_absolute_url()).context["verdict"]
    assert verdict.headline == "Look before you approve: it sends traffic over what is drained."
    finish(using)
    assert admin_client.get("/map/").json()["in_use"] == {"s1:3": "still carries traffic"}
    for page in ("/", "/drain/"):
        assert "s1:3 is drained, but still carries traffic." in admin_client.get(page).text


def test_a_link_that_is_down_shows_on_the_map_and_as_drift(admin_client, installed, monkeypatch):
    ports = [PortState(number, "", number != 3) for number in (1, 2, 3)]
    monkeypatch.setattr(bus, "switch_ports", lambda: {3: ports})
    assert admin_client.get("/map/").json()["down"] == ["s1:3"]
    for path in ("/", "/drift/"):
        assert "The link from s1:3 to s3:3 is down." in admin_client.get(path).text


def test_a_queued_update_says_what_it_waits_for(admin_client, patch):
    first = patch(BLOCK)
    actions.approve(first, first.plan.digest, "admin")
    Ledger.claim(first.pk)
    page = admin_client.get(patch(BLOCK, switch="s2").get_absolute_url()).text
    assert "because both can affect ip,nw_dst=10.9.9.9" in page
    assert f"Follow update {first.pk}" in page


def test_an_update_is_found_in_the_list_and_undone_on_its_own_page(
    admin_client, ask, patch, finish
):
    def listed(**query):
        return list(admin_client.get("/updates/", query).context["page"])

    first = finish(patch(BLOCK, switch="s2", note="ticket 7"))
    finish(patch(BLOCK))
    assert listed(q="TICKET") == listed(switch="s2", kind="patch") == [first]
    assert listed(state=State.FAILED) == listed(since="never") == []
    page = admin_client.get(first.get_absolute_url()).text
    back = finish(ask(re.search(r'formaction="([^"]*)"[^>]*>Roll back', page)[1]))
    assert list(back.plan.differences.values_list("switch", "old")) == [("s2", BLOCK)]
    page = admin_client.get(first.get_absolute_url()).text
    assert ("It was rolled back by" in page, ">Roll back<" in page) == (True, False)


def test_the_audit_trail_has_the_choice_of_plain_barriers(admin_client, ask):
    update = ask("/updates/new/", text=f"ovs-ofctl add-flow s1 {BLOCK}", technique="barrier")
    admin_client.post(f"/updates/{update.pk}/approve/", {"digest": update.plan.digest})
    assert "accepted unsafe acks for" in admin_client.get("/audit/").text


def test_the_api_reference_has_every_operation_and_loads_nothing_from_elsewhere(admin_client):
    page = admin_client.get("/api/docs/").text
    assert "<code>/api/updates" in page
    assert not re.search(r'(src|href)="(https?:)?//', page)
    assert set(re.findall(r'href="#(schema-\w+)', page)) <= set(re.findall(r'id="([\w-]+)', page))
