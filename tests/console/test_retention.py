"""Pruning keeps the audit trail, every way back, and what open updates rest on."""

import json
from datetime import timedelta

import pytest
from django.core.management import call_command
from django.utils import timezone

from console.access import actions as access
from console.access.models import Role
from console.api.models import Delivery
from console.audit.chain import check_chain
from console.audit.models import Event
from console.updates import actions, undoing
from console.updates.models import Ack, Configuration, Plan, State, Step, Update, configurations
from console.worker import pruning, tasks
from console.worker.ledger import Ledger
from tests.console.test_roles import attempt, operations, paths
from tests.support.networks import EXAMPLES
from updater.acks.states import Technique
from updater.planning.levels import Consistency

DIRECT, DETOUR = ((EXAMPLES / f"triangle/{x}.yaml").read_text() for x in ("direct", "detour"))


@pytest.fixture
def ran(planned, switches):
    def ran(text, state=State.DONE, **options):
        update = planned(text, **options)
        actions.approve(update, update.plan.digest, "admin", actions.Conditions(on_failure="hold"))
        Ack.objects.create(update=update, number=1, state="confirmed", revision=1)
        Ledger.claim(update.pk).end(state)
        update = Update.objects.get(pk=update.pk)
        if state == State.DONE:
            switches.update(update.configuration.value().rules)
        return update

    return ran


def with_plans():
    return set(Plan.objects.values_list("pk", flat=True))


def test_every_way_back_outlasts_pruning(ran, planned, monkeypatch):
    monkeypatch.setattr(configurations, "is_small_change", lambda *_: True)
    done = [ran(text) for text in (DIRECT, DETOUR, DIRECT)]
    actions.reject(rejected := planned(), "admin")
    done.append(ran(DETOUR))
    assert done[-1].configuration.parent == done[2].configuration
    rules = {each.pk: dict(each.configuration.value().rules) for each in done}
    entries = Event.objects.count()

    assert pruning.prune(1, "admin", keep=0) == pruning.prune(0, "admin") == ([], [])
    expected = [rejected.pk], [done[1].pk, done[2].pk]
    assert pruning.prune(0, "admin", keep=0, dry_run=True) == expected
    assert len(with_plans()) == 5
    assert pruning.prune(0, "admin", keep=0) == expected
    assert pruning.prune(0, "admin", keep=0) == ([], [])

    assert (
        with_plans() == {done[0].pk, done[-1].pk} == {*Ack.objects.values_list("update", flat=True)}
    )
    assert not Step.objects.exclude(plan__in=with_plans()).exists()
    assert Configuration.objects.count() == 4
    found = check_chain(Event.objects.order_by("pk"))
    assert (found.entries, found.broken) == (entries + 1, [])
    configurations._parsed.clear()
    kept = list(Update.objects.order_by("pk"))
    ways = [(undoing.roll_back(each, "admin"), each) for each in kept]
    for back, reached in [*ways, (undoing.undo(kept[-1], "admin"), kept[-2])]:
        tasks.plan(back.pk)
        back = Update.objects.get(pk=back.pk)
        assert back.state == State.PLANNED, back.reason
        assert {name: set(table) for name, table in back.configuration.value().rules.items()} == {
            name: set(table) for name, table in rules[reached.pk].items()
        }


def test_what_an_open_or_unfinished_update_rests_on_stays(ran, planned):
    ran(DIRECT)
    old, waiting = ran(DETOUR), planned(DIRECT)
    since = [ran(DIRECT), ran(DETOUR)]
    paused, last = ran(DIRECT, State.STOPPED), planned()
    # As if it were a patch that the later ones had left alone.
    Update.objects.filter(pk=waiting.pk).change(state=State.SCHEDULED)
    assert pruning.prune(0, "admin", keep=0) == ([], [old.pk])
    assert with_plans() >= {each.pk for each in (waiting, *since, paused, last)}
    actions.resume(paused, "admin")


def test_a_pruned_update_says_so_and_breaks_no_page_or_route(ran, admin_client, admin_user):
    _, pruned, _ = ran(DIRECT), ran(DETOUR), ran(DIRECT)
    assert pruning.prune(0, "admin", keep=0).trimmed == [pruned.pk]
    assert "were pruned on" in admin_client.get(pruned.get_absolute_url()).text
    for path in paths():
        if path in ("/", "/history/") or ("N" in path and not path.startswith("/api/")):
            for method in ("get", "post"):
                attempt(admin_client, method, path, pruned)
    token = {"Authorization": f"Bearer {access.add_token(admin_user, 'ci', Role.ADMIN, 'admin')}"}
    for method, path in operations():
        if "N" in path:
            attempt(
                admin_client,
                method,
                path,
                pruned,
                headers=token,
                content_type="text/json",
                data={} if method == "get" else "{}",
            )


def test_the_worker_prunes_only_when_told_to(planned, settings, monkeypatch, capsys):
    for _ in range(22):
        update = actions.upload(
            DIRECT, "direct.yaml", "admin", Consistency.EVENTUAL, Technique.AUTO
        )
        actions.reject(update, "admin")
    Delivery.objects.bulk_create(Delivery(due_at=x) for x in (None, timezone.now(), None))
    long_ago = timezone.now() - timedelta(days=91)
    Update.objects.update(decided_at=long_ago, finished_at=None)
    Delivery.objects.update(created_at=long_ago)
    monkeypatch.setattr(pruning, "in_background", lambda chore: chore())
    settings.DATABASE_URL = "that of the tests"
    call_command("prune", "--dry-run", "--json")
    assert len(json.loads(capsys.readouterr().out)["removed"]) == 2

    for days, left in (("", (22, 3)), ("100", (22, 3)), ("90", (20, 2))):
        settings.RETENTION_DAYS = days
        monkeypatch.setattr(pruning, "_due_at", 0)
        pruning.prune_if_due()
        assert (Update.objects.count(), Delivery.objects.count()) == left
