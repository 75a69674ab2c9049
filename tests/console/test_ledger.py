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
