import pytest
from django.utils import timezone

from console.updates import actions
from console.updates.models import State, Update
from console.worker.ledger import LeaseLostError, Ledger
from updater.acks.states import AckState, Report, Technique


@pytest.fixture
def ledger(planned):
    update = planned()
    actions.approve(update, update.plan.digest, "admin")
    return Ledger.claim(update.pk)


def test_a_worker_whose_lease_has_passed_on_writes_nothing(ledger):
    assert Ledger.claim(ledger.update.pk) is None
    ledger.release([1, 2], [])
    ledger.record([Report(1, AckState.CONFIRMED, Technique.GENERAL, 0.1)])
    Update.objects.update(lease_until=timezone.now())
    heir = Ledger.claim(ledger.update.pk)

    with pytest.raises(LeaseLostError):
        ledger.release([3], [])
    assert heir.progress() == ({1}, {2})


def test_what_was_sent_and_never_heard_of_ends_as_unknown(ledger):
    ledger.record([Report(1, AckState.SENT), Report(2, AckState.SENT), Report(2, AckState.ASSUMED)])
    ledger.end(State.FAILED)
    counts = {state: count for state, count in ledger.update.ack_counts().items() if count}
    assert counts == {"unknown": 1, "assumed": 1, "waiting": 7}


def test_acks_that_are_alike_are_stored_as_each_would_be(ledger):
    def report(number):
        technique = Technique.GENERAL if number == 50 else Technique.BARRIER
        return Report(number, AckState.CONFIRMED, technique, 0.5, "'", "", 0.25, None, 7.0)

    ledger.release(range(1, 101), [])
    ledger.record(map(report, range(21, 101)))
    assert ledger.progress() == (set(range(21, 101)), set(range(1, 21)))
    fields = "technique", "seconds", "note", "barrier_seconds", "seen_seconds", "sent_at"
    stored = {number: rest for number, *rest in ledger.update.acks.values_list("number", *fields)}
    assert stored[20] == ["", None, "", None, None, None]
    assert stored[21] == stored[100] == ["barrier", 0.5, "'", 0.25, None, 7.0]
    assert stored[50] == ["general", *stored[21][1:]]
