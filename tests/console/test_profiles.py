import pytest

from console.profiles import tasks
from console.profiles.models import Profile, Profiling, contradict, dpid_text
from console.runtime import bus
from console.updates import actions
from console.worker import planning
from tests.support.virtual import measured
from updater.lab.faults import EARLY, HONEST

FIRMWARE = measured(HONEST).description


@pytest.fixture
def network(ended, monkeypatch):
    """The switches' descriptions by dpid, as the controller gives them."""
    ended()
    connected = dict.fromkeys((1, 2, 3), FIRMWARE)
    monkeypatch.setattr(bus, "connected_switches", lambda: connected)
    monkeypatch.setattr(planning, "await_switches", lambda switches, say: connected)
    monkeypatch.setattr(tasks.measure, "delay", lambda _: None)
    return connected


def store(dpid, profile):
    profiling = Profiling.objects.create(
        author="admin", switches=[], finished_at="2026-01-01T00:00Z"
    )
    Profile.objects.create(profiling=profiling, dpid=dpid_text(dpid), data=profile.to_json())


def test_without_a_network_the_page_says_what_to_do(admin_client):
    assert "Apply a configuration" in admin_client.get("/switches/").text
    assert "no network yet" in admin_client.post("/switches/profiling/start/", follow=True).text


def test_the_latest_profile_counts_and_earlier_ones_can_be_opened(admin_client, network):
    store(2, measured(HONEST))
    store(2, measured(EARLY))
    assert "before its rules work" in admin_client.get("/switches/named/s2/").text
    earlier = admin_client.get(
        f"/switches/named/s2/?profile={Profile.objects.earliest('pk').pk}"
    ).text
    assert "Its rules work when" in earlier
    assert "there is a later profile" in earlier
    assert admin_client.get("/switches/named/s9/").status_code == 404


@pytest.mark.parametrize("cause", ["firmware", "contradiction"])
def test_a_stale_profile_is_marked_and_no_longer_used(admin_client, network, planned, cause):
    for dpid in network:
        store(dpid, measured(HONEST))
    assert planned().plan.expected_acks == {"confirmed": 9, "assumed": 0}

    if cause == "firmware":
        network[3] = "<b>2.0</b>"
    else:
        contradict(3, "It <b>lied</b>.")
    page = admin_client.get("/switches/named/s3/").text
    assert "This profile is not used" in page
    assert "&lt;b&gt;" in page
    assert "honest, stale" in admin_client.get("/switches/").text
    assert planned().plan.forecast["assumed"] == {"a probe would reach a host": 3}


def test_an_override_shows_in_the_preview_and_binds_only_later_plans(
    admin_client, network, planned
):
    store(2, measured(EARLY))
    before = planned()
    admin_client.post("/switches/named/s2/override/", {"technique": "barrier"})
    page = admin_client.get(planned().get_absolute_url()).text

    assert "The guarantee may not hold: barrier acks on s2" in page
    assert before.plan.techniques == {}
    assert admin_client.post("/switches/named/s2/override/", {"technique": "x"}).status_code == 400
    admin_client.post("/switches/named/s2/override/", {"technique": "auto"})
    assert planned().plan.techniques == {}


def test_profiling_is_refused_beside_an_update_or_another_profiling(admin_client, network, planned):
    def start():
        return admin_client.post("/switches/profiling/start/", follow=True).text

    assert "Measuring" in start()
    assert "already being profiled" in start()
    tasks.abandon_unfinished()
    update = planned()
    actions.approve(update, update.plan.digest, "admin")
    assert f"Update {update.pk} is running" in start()
    assert Profiling.objects.get().switches == ["s1", "s2", "s3"]
