"""The pages and commands of per-flow updates."""

import json

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from console.updates import actions
from console.updates.models import Migration, Update
from console.worker import tasks
from console.worker.following_flows import Follower
from console.worker.ledger import Ledger
from tests.support.migrating import ONE
from tests.support.networks import EXAMPLES
from tests.support.stack import cutover
from updater.execution.migration.status import EdgeStatus
from updater.planning.plan import steps_digest

FILES = [EXAMPLES / f"load-balancer/{name}.yaml" for name in ("one-server", "two-servers")]
SOCKETS = "".join(f"ESTAB 0 0 192.0.2.1:80 100.96.0.{n}:4000\n" for n in (192, 195, 199, 203, 207))


@pytest.fixture
def upload(admin_client, planned, switches):
    switches.update(ONE.rules)

    def upload(sockets=SOCKETS, **fields):
        form = {"text": FILES[1].read_text(), "consistency": "per-flow", "technique": "auto"}
        form |= {"flows": SimpleUploadedFile("<i>ss.txt", sockets.encode())} if sockets else {}
        response = admin_client.post("/updates/new/", form | fields)
        for update in Update.objects.all():
            tasks.plan(update.pk)
        return response

    return upload


def test_the_preview_covers_the_listed_flows_for_any_budget(upload, admin_client):
    url = upload(budget=3).url + "flows/preview/"
    page = admin_client.get(url).text
    assert all(
        name in page for name in ("0.192/29: 3", "0.203/32: 1", "0.207/32: 1", "&lt;i&gt;ss")
    )
    assert "6,000 packets a second may be more" in page
    assert "100.96.0.192/28: 5" in admin_client.get(url, {"budget": 1}).text
    assert "Budget: Ensure" in admin_client.get(url, {"budget": 0}).text

    seconds = [
        admin_client.get(url, {"heartbeat": n}).context["edges"][0].outlook.seconds for n in (1, 9)
    ]
    assert seconds[0] + 16 <= seconds[1]


def test_a_longer_heartbeat_sees_more_of_a_sample(upload, admin_client):
    url = upload(None).url + "flows/preview/"
    flows = [(f"tcp,nw_src=100.96.0.{n},nw_dst=192.0.2.100", n) for n in range(10)]
    Migration.objects.update(sample={"balancer": flows}, sample_seconds=10)
    seen = [admin_client.get(url, {"heartbeat": n}).context["edges"][0].outlook for n in (1, 7)]
    assert [each.space_held * 2**21 for each in seen] == [2, 8]


def test_the_stored_plan_has_the_choices_and_other_choices_make_another(upload, admin_client):
    url = upload(heartbeat=2, budget=3).url
    admin_client.post(f"{url}flows/plan-again/", {"budget": 9})
    first, second = Update.objects.order_by("pk")
    tasks.plan(second.pk)
    assert (first.state, second.migration.flow_list) == ("rejected", SOCKETS)
    for update, budget in ((first, 3), (second, 9)):
        plan = update.plan
        assert steps_digest(plan.summary["start"], plan.step_values()) == plan.digest
        (step,) = plan.step_values(kind="migrate")
        assert (step.terms.options.heartbeat_seconds, step.terms.options.budget) == (2, budget)
    assert first.plan.digest != second.plan.digest


@pytest.mark.parametrize(
    ("sockets", "fields", "error"),
    [
        ("10.0.0.1\nten\n", {}, "ss.txt:2"),
        (None, {"mechanism": "feedback"}, "needs a list of live flows"),
        (None, {"heartbeat": "nan"}, "Heartbeat: Enter a number"),
        (None, {"budget": "0"}, "Budget: Ensure"),
    ],
)
def test_bad_choices_store_nothing(upload, sockets, fields, error):
    assert error in upload(sockets, **fields).text
    assert not Update.objects.exists()


def test_cutting_over_is_refused_for_more_flows_than_were_stated(upload, admin_client):
    url, update = upload().url, Update.objects.get()
    actions.approve(update, update.plan.digest, "admin")
    follower = Follower(Ledger.claim(update.pk))
    holds = (("ip", "ip,nw_src=100.96.0.192/29", 3, False),)
    follower.record(
        [EdgeStatus("balancer", 1, 0, 0, 4, 0, 1, 3, 0.9, 0.5, 5, 9, 0, 3, True, holds)]
    )
    assert "Waiting for 3 long-lived flows at balancer" in admin_client.get(url).text
    page = admin_client.get(f"{url}flows/progress/").text
    assert "nw_src=100.96.0.192/29" in page
    assert "3 flows may break" in page

    refusal = admin_client.post(f"{url}flows/cut-over/", {"flows": 2}, follow=True)
    assert "3 flows are left now, not 2" in refusal.text
    assert not follower.take_cut_request()
    admin_client.post(f"{url}flows/cut-over/", {"flows": 3})
    assert [follower.take_cut_request() for _ in range(2)] == [True, False]


def test_plan_gives_a_migrate_step_its_terms(tmp_path):
    options = "--consistency", "per-flow", "--heartbeat", "0.5", "--budget", "7", "--json"
    steps = json.loads(cutover(tmp_path, "plan", *FILES, *options).stdout)["steps"]
    (terms,) = (step["terms"] for step in steps if step["kind"] == "migrate")
    assert (terms["mechanism"], terms["heartbeat"], terms["budget"]) == ("sard", 0.5, 7)


def test_cover(tmp_path):
    file = tmp_path / "addresses"
    file.write_text("".join(f"59.78.45.{n}\n" for n in (192, 195, 199, 203, 207)) + "::1\n")
    found = json.loads(cutover(tmp_path, "cover", file, "--budget", 4, "--json").stdout)
    assert found["prefixes"] == ["59.78.45.192/29", "59.78.45.203/32", "59.78.45.207/32", "::1/128"]

    file.write_text("10.0.0.1\n10.0.0.256\n")
    result = cutover(tmp_path, "cover", file, "--budget", 4)
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith(f"{file}:2: '10.0.0.256' is not")
