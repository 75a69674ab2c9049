"""Pages and actions on a real database. The worker's tasks are run by hand, without switches."""

from types import SimpleNamespace

import pytest

from console.updates import actions
from console.updates.models import State
from console.worker import endpoints, planning, tasks
from console.worker.ledger import Ledger
from tests.support.networks import EXAMPLES
from tests.support.updates import fresh, start
from updater.acks.states import Technique
from updater.execution.commands import Observed, TablesRead
from updater.execution.worker.drift import as_differences
from updater.network.differences import applied
from updater.planning.levels import Consistency


@pytest.fixture
def queued(monkeypatch, db):
    """The ids that each task was queued with."""
    queued = SimpleNamespace(plan=[], run=[])
    for task, ids in ((tasks.plan, queued.plan), (tasks.run, queued.run)):
        monkeypatch.setattr(task, "delay", ids.append)
    return queued


@pytest.fixture
def switches():
    """What the switches have, by name. They are empty unless a test fills them."""
    return {}


@pytest.fixture
def planned(queued, switches, monkeypatch):
    """Makes an update that waits for approval."""

    def read(_conversation, command, _reference):
        return TablesRead({name: switches.get(name, ()) for name in command.dpids}, {})

    monkeypatch.setattr(planning, "await_switches", lambda switches, say: {})
    monkeypatch.setattr(planning, "profile_if_due", lambda *_: None)
    monkeypatch.setattr(endpoints, "read_mirrored", read)
    monkeypatch.setattr(planning, "observe", lambda *_: Observed({"balancer": 6000}, {}, []))

    def planned(
        text=None, name="detour.yaml", author="admin", level=Consistency.PER_PACKET, **options
    ):
        text = text or (EXAMPLES / "triangle/detour.yaml").read_text()
        update = actions.upload(text, name, author, level, Technique.AUTO, **options)
        tasks.plan(update.pk)
        update.refresh_from_db()
        return update

    return planned


@pytest.fixture
def ended(planned):
    def ended(state=State.DONE):
        update = planned()
        actions.approve(update, update.plan.digest, "admin")
        Ledger.claim(update.pk).end(state)
        update.refresh_from_db()
        return update

    return ended


@pytest.fixture
def finish(switches):
    def finish(update, ledger=None):
        assert ledger or update.state == State.PLANNED, update.reason
        ledger = ledger or start(update)
        switches.update(applied(switches, as_differences(update.plan.step_values())))
        ledger.end(State.DONE)
        return fresh(update)

    return finish


@pytest.fixture
def installed(planned, finish):
    return finish(planned((EXAMPLES / "triangle/direct.yaml").read_text()))


@pytest.fixture
def patch(planned, installed):
    def patch(rule, command="add-flow", switch="s1", **options):
        return planned(f"ovs-ofctl {command} {switch} '{rule}'", "line.sh", patch=True, **options)

    return patch


def pytest_itemcollected(item):
    """So that `-m django_db` selects those that are run on PostgreSQL too."""
    if "db" in item.fixturenames:
        item.add_marker(pytest.mark.django_db)
