"""Scheduling, aborting, backing out, rolling back, and the history."""

import io
import re
import zipfile
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone

from console.access.actions import set_policy
from console.api.models import Delivery
from console.audit.models import Event
from console.refusals import RefusedError
from console.updates import actions
from console.updates.backing_out import SECOND_TAG, begin_back_out
from console.updates.models import OnFailure, State, Update
from console.worker import planning, storing, tasks
from console.worker.ledger import Ledger
from console.worker.scheduling import start_if_due
from tests.support.networks import EXAMPLES, example
from updater.execution.worker.drift import as_differences
from updater.network.differences import applied

DIRECT = (EXAMPLES / "triangle/direct.yaml").read_text()
HOUR = timedelta(hours=1)


def approved(update, **conditions):
    actions.approve(update, update.plan.digest, "admin", actions.Conditions(**conditions))
    update.refresh_from_db()
    return update


def state_of(update):
    update.refresh_from_db()
    return update.state


@pytest.mark.parametrize(
    ("hours_later", "is_overtaken", "state"),
    [(0, False, "scheduled"), (1.5, False, "approved"), (1.5, True, "stale"), (3, False, "stale")],
)
def test_a_scheduled_update_starts_only_in_its_window_and_if_nothing_has_moved(
    planned, ended, monkeypatch, hours_later, is_overtaken, state
):
    now = timezone.now()
    update = approved(planned(), not_before=now + HOUR, not_after=now + 2 * HOUR)
    assert Ledger.claim(update.pk) is None
    if is_overtaken:
        ended()
    monkeypatch.setattr(timezone, "now", lambda: now + hours_later * HOUR)

    assert start_if_due(update.pk) == (state == "approved")
    assert state_of(update) == state


@pytest.mark.parametrize("on_failure", OnFailure)
def test_a_failure_backs_out_unless_the_approval_said_to_hold(planned, admin_client, on_failure):
    update = approved(planned(), on_failure=on_failure)
    ledger = Ledger.claim(update.pk)
    ledger.release([1], [])
    ledger.end(State.FAILED, "s2 refused it.")

    page = admin_client.get(update.get_absolute_url()).text
    assert (update.back_out() is None) == ("Resume" in page) == (on_failure is OnFailure.HOLD)
    if back_out := update.back_out():
        tasks.plan(back_out.pk)
        assert (state_of(back_out), back_out.decided_by) == (State.APPROVED, "admin")
        assert not any(back_out.configuration.value().rules.values())
        Ledger.claim(back_out.pk).end(State.DONE)
        assert Update.objects.current() is None
        with pytest.raises(actions.RefusedError, match="taken the switches back"):
            actions.resume(update)


def test_a_back_out_that_another_update_keeps_from_starting_is_announced(planned, monkeypatch):
    set_policy("admin", False, "http://127.0.0.1:1/")
    update, other = approved(planned()), planned()
    ledger = Ledger.claim(update.pk)
    ledger.release([1], [])
    ledger.end(State.FAILED, "s2 refused it.")

    def overtaken(back_out):
        Update.objects.filter(pk=other.pk).change(state=State.RUNNING)
        begin_back_out(back_out)

    monkeypatch.setattr(storing, "begin_back_out", overtaken)
    tasks.plan(update.back_out().pk)

    assert state_of(update.back_out()) == State.STALE
    assert Event.objects.latest("pk").action == "did not start"
    assert '"state": "stale"' in Delivery.objects.latest("pk").body


@pytest.mark.parametrize("uses_vlans", [False, True])
def test_a_back_out_waits_for_approval_of_a_harm_that_was_not_announced(
    planned, finish, switches, monkeypatch, uses_vlans
):
    monkeypatch.setattr(planning, "plan_with_tried_tags", lambda plan, *_: plan({}))
    set_policy("admin", False, "http://127.0.0.1:1/")
    north, south = ((EXAMPLES / f"two-forks/{x}.yaml").read_text() for x in ("north", "south"))
    north, south = (re.sub(r"(.*)10\.1(.*\n)", r"\g<0>\g<1>10.2\2", x) for x in (north, south))
    if uses_vlans:
        north, south = (x.replace(",ip,", ",ip,dl_vlan=5,") for x in (north, south))
    finish(planned(north))
    update = approved(planned(south))
    assert update.plan.harms == []
    assert SECOND_TAG in update.plan.summary["warnings"]
    steps = update.plan.step_values()
    done = steps[: 1 + next(n for n, x in enumerate(steps) if x.rule and x.stage == "unstamp")]
    ledger = Ledger.claim(update.pk)
    ledger.release([], [step.id for step in done])
    switches.update(applied(switches, as_differences(done)))
    ledger.end(State.FAILED, "west refused it.")
    tasks.plan(update.back_out().pk)

    back_out = update.back_out()
    assert ("lose their DSCP" if uses_vlans else "Frames that hosts send") in back_out.plan.harms[0]
    assert back_out.state == (State.PLANNED if uses_vlans else State.APPROVED)
    if uses_vlans:
        assert "needs_approval" in Delivery.objects.latest("pk").body
        with pytest.raises(RefusedError, match="harms some traffic"):
            approved(back_out)
        assert approved(back_out, acknowledged=True).on_failure == OnFailure.HOLD


@pytest.mark.parametrize("is_paused", [False, True])
def test_an_abort_orders_one_back_out(planned, is_paused):
    update = approved(planned())
    ledger = Ledger.claim(update.pk)
    ledger.release([1], [])
    if is_paused:
        ledger.end(State.STOPPED)
    actions.abort(update, "admin", "wrong file")
    if not is_paused:
        assert ledger.should_stop()
        ledger.end(State.STOPPED)

    with pytest.raises(actions.RefusedError):
        actions.abort(update, "admin")
    assert (state_of(update), update.back_outs.count()) == (State.ABORTED, 1)


def test_history_compares_exports_edits_and_rolls_back(planned, ended, admin_client):
    first, second = ended(), approved(planned(DIRECT, "direct.yaml"))
    Ledger.claim(second.pk).end(State.DONE)

    assert "Roll back" in admin_client.get("/history/").text
    difference = admin_client.get(f"/history/compare/?from={first.pk}&to={second.pk}").text
    assert (difference.count('class="removed"'), difference.count("<code>+ ")) == (6, 3)
    archive = zipfile.ZipFile(io.BytesIO(admin_client.get(f"/history/{first.pk}.zip").content))
    assert archive.read("s2.flows").count(b"output:2") == 3
    edited = admin_client.get(f"/updates/new/?edit={second.pk}").context["form"]["text"].value()
    assert planned(edited).configuration.value() == example("triangle/direct")
    admin_client.post(f"/updates/{first.pk}/roll-back/")
    back = Update.objects.latest("pk")
    tasks.plan(back.pk)
    assert state_of(back) == State.PLANNED
    assert back.configuration.value() == example("triangle/detour")


def test_several_files_of_other_tools_are_one_upload(ended, admin_client):
    ended()
    files = {"s1.txt": "arp,actions=NORMAL", "x.sh": "ovs-ofctl add-flow s2 arp,actions=2"}
    uploads = [SimpleUploadedFile(name, text.encode()) for name, text in files.items()]
    options = {"consistency": "per-packet", "technique": "auto"}
    admin_client.post("/updates/new/", {"file": uploads, **options})
    update = Update.objects.latest("pk")
    tasks.plan(update.pk)

    page = admin_client.get(update.get_absolute_url()).text
    assert "The files do not cover s3" in page
    assert "The guarantee ends here: arp on s1 meets NORMAL (s1.txt:1)" in page
    with pytest.raises(actions.RefusedError, match=r"s1.txt:1 \(NORMAL\)"):
        approved(update)
    assert approved(update, acknowledged=True).state == State.APPROVED
