from console.updates import actions
from console.updates.models import State, Update
from console.worker import tasks
from console.worker.ledger import Ledger
from updater.acks.states import AckState, Report


def test_another_level_takes_the_place_of_the_previewed_plan(planned, admin_client):
    update = planned()
    page = admin_client.get(update.get_absolute_url()).text
    assert "Plan loop-free instead" in page
    assert "Plan per-packet instead" not in page
    admin_client.post(f"{update.get_absolute_url()}plan-again/", {"consistency": "loop-free"})
    assert list(Update.objects.order_by("pk").values_list("consistency", "state")) == [
        ("per-packet", "rejected"),
        ("loop-free", "planning"),
    ]


def test_the_form_refuses_a_mechanism_that_promises_less_than_the_level(queued, admin_client):
    form = {"text": "x", "consistency": "per-packet", "mechanism": "tree", "technique": "auto"}
    assert "is only loop-free" in admin_client.post("/updates/new/", form).text
    assert not Update.objects.exists()


def test_the_next_plan_first_settles_what_a_stopped_update_left_in_doubt(planned, switches):
    update = planned()
    actions.approve(update, update.plan.digest, "admin")
    ledger = Ledger.claim(update.pk)
    acked, listed, lost = update.plan.step_values()[:3]
    ledger.release([acked.id, listed.id, lost.id], [])
    ledger.record([Report(acked.id, AckState.CONFIRMED)])
    actions.stop(update)
    assert ledger.should_stop()
    ledger.end(State.STOPPED)

    held = {
        name: [s.rule for s in (acked, listed) if s.switch == name] for name in ("s1", "s2", "s3")
    }
    switches.update(held)
    again = actions.plan_again(update, "admin")
    tasks.plan(again.pk)
    steps = again.find_plan().step_values()
    assert [step.rule for step in steps if step.stage == "settle" and step.rule] == [listed.rule]
    assert sum(step.rule is not None for step in steps) == update.plan.changes - 1
