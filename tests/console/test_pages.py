import json

from django.core.management import call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext


def many_rules(count):
    rules = [f"priority={n},actions=drop" for n in range(count)]
    return json.dumps({"switches": {"s1": {"dpid": 1}}, "rules": {"s1": rules}})


def test_the_first_page_says_what_to_do(admin_client):
    assert "upload a configuration" in admin_client.get("/").content.decode()


def test_the_preview_shows_stages_paths_peaks_and_the_difference(admin_client, planned):
    response = admin_client.get(planned().get_absolute_url())
    page = response.content.decode()
    assert "Change the rules where old and new paths part" in page
    assert "s1:2 → s2:2 → out at s3:1" in page
    assert "+ priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2" in page
    assert [switch["peak"] for switch in response.context["switches"]] == [6, 6, 6]


def test_a_large_plan_costs_no_more_queries_and_its_whole_diff_can_be_read(admin_client, planned):
    counts = []
    for update in (planned(many_rules(3)), planned(many_rules(600))):
        with CaptureQueriesContext(connection) as queries:
            page = admin_client.get(update.get_absolute_url()).content.decode()
        counts.append(len(queries))
    assert counts[0] == counts[1]
    assert "575 more on s1" in page
    assert "+ priority=0," in admin_client.get(f"/updates/{update.pk}/diff/s1/?page=2").text


def test_the_migrations_match_the_models(db, capsys):
    call_command("makemigrations", "--check", "--dry-run")
    assert "No changes detected" in capsys.readouterr().out
