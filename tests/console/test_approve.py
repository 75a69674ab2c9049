import pytest
from django.db import IntegrityError

from console.updates import actions
from console.updates.models import State, Update
from console.worker.ledger import Ledger
from console.worker.running import run_plan


def press(client, update, button, **data):
    page = client.post(f"/updates/{update.pk}/{button}/", data, follow=True).content.decode()
    update.refresh_from_db()
    return page


def approve(client, update):
    return press(client, update, "approve", digest=update.plan.digest)


def test_approving_twice_runs_the_update_once(admin_client, planned, queued):
    update = planned()
    approve(admin_client, update)
    assert "not waiting for a decision" in approve(admin_client, update)
    assert (update.state, update.decided_by, queued.run) == (State.APPROVED, "admin", [update.pk])


def test_approval_must_name_the_plan(admin_client, planned):
    update = planned()
    assert "not the digest" in press(admin_client, update, "approve", digest="0" * 64)
    assert update.state == State.PLANNED


def test_a_plan_that_was_altered_after_approval_does_not_run(admin_client, planned):
    update = planned()
    approve(admin_client, update)
    update.plan.steps.filter(number=1).update(rule="actions=drop")
    state, reason = run_plan(Ledger.claim(update.pk))
    assert (state, reason) == (State.STALE, "The stored plan is not the one that was approved.")


def test_a_rejected_update_cannot_be_approved(admin_client, planned, queued):
    update = planned()
    press(admin_client, update, "reject")
    assert "it is rejected" in approve(admin_client, update)
    assert queued.run == []


def test_one_update_runs_at_a_time(admin_client, planned):
    first, second = planned(), planned()
    approve(admin_client, first)
    assert f"Update {first.pk} is running" in approve(admin_client, second)
    assert second.state == State.PLANNED
    with pytest.raises(IntegrityError):
        Update.objects.filter(pk=second.pk).update(state=State.RUNNING)


@pytest.mark.parametrize("was_still_planning", [False, True])
def test_an_overtaken_plan_is_refused_with_the_reason(
    admin_client, planned, ended, queued, was_still_planning
):
    update = planned()
    other = ended()
    if was_still_planning:
        Update.objects.filter(pk=update.pk).update(state=State.PLANNED, reason="")

    assert f"update {other.pk} (detour.yaml) changed the network" in approve(admin_client, update)
    assert update.state == State.STALE
    assert queued.run == [other.pk]

    press(admin_client, update, "plan-again")
    assert Update.objects.latest("pk").configuration.source == update.configuration.source
    assert queued.plan[-1] > other.pk


def test_only_the_failed_update_that_nothing_has_overtaken_resumes(ended, queued):
    failed = ended(State.FAILED)
    actions.resume(failed)
    assert queued.run == [failed.pk] * 2
    Ledger.claim(failed.pk).end(State.FAILED)
    later = ended()
    for update, cause in ((failed, "stale"), (later, "Only an update that failed")):
        with pytest.raises(actions.RefusedError, match=cause):
            actions.resume(update)
