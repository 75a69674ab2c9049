"""`verify`, `trace` and `rules` need no server, and make no data folder."""

import json

import pytest
from django.core.management import call_command

from tests.support.networks import EXAMPLES, shared_data

BEFORE, AFTER = (str(EXAMPLES / "pipeline" / f"{name}.yaml") for name in ("before", "after"))


@pytest.fixture
def run(capsys):
    def run(*words):
        try:
            call_command(*map(str, words))
            status = 0
        except SystemExit as end:
            status = end.code
        return status, *capsys.readouterr()

    return run


def test_verify_checks_the_given_properties_in_order_or_else_the_files(run):
    status, output, _ = run("verify", BEFORE, "--json")
    assert (status, [x["holds"] for x in json.loads(output)["results"]]) == (0, [True] * 3)

    texts = "staff must pass core2", "no loops"
    status, output, _ = run("verify", BEFORE, "--json", *(f"--property={x}" for x in texts))
    broken, kept = json.loads(output)["results"]
    assert (status, broken["holds"], kept["holds"], kept["counterexample"]) == (
        1,
        False,
        True,
        None,
    )
    assert [hop["switch"] for hop in broken["counterexample"]["hops"]] == ["left", "core1", "right"]

    status, _, errors = run("verify", BEFORE, "--property", "AF (switch = s9)")
    assert (status, errors.splitlines()[-1].index("^")) == (2, 17)


def test_trace_shows_the_old_and_the_new_path(run):
    _, output, _ = run("trace", BEFORE, AFTER, "--at=staff", "--packet=ip,nw_dst=10.0.1.2")
    old, new = output.split(f"{AFTER}: ")
    assert ("at core1:1" in old, "at core2:1" in new) == (True, True)


def test_rules_prints_one_switch(run):
    assert "choose one of left, core1" in run("rules", BEFORE)[2]
    assert run("rules", BEFORE, "--switch", "2")[1].splitlines() == [
        "priority=10,in_port=1,actions=resubmit(,1)",
        "table=1,priority=10,dl_vlan=10,actions=output:2",
    ]


def test_a_real_reroute_is_planned_from_two_rest_bodies(run):
    paths = [next(shared_data("flow-files").glob(f"{number}-*")) for number in (33, 34)]
    status, output, _ = run("plan", *paths, "--json")
    assert status == 0
    assert {"add", "modify"} <= {step["kind"] for step in json.loads(output)["steps"]}


def test_an_undecided_property_names_its_rule_and_fails_only_if_it_was_asked_for(run, tmp_path):
    (file := tmp_path / "bridges.yaml").write_text(
        "switches: {s1: {dpid: 1}, s2: {dpid: 2}}\n"
        "links: [['s1:8', 's2:8'], ['s1:9', 's2:9']]\n"
        "rules: {s1: [actions=NORMAL], s2: [actions=NORMAL]}\n"
    )
    assert run("verify", file)[0] == 0

    status, output, _ = run("verify", file, "--json", "--property", "no loops")
    (result,) = json.loads(output)["results"]
    assert (status, result["verdict"], result["holds"]) == (1, "undecided", False)
    assert (result["undecided_by"][0]["line"], result["counterexample"]) == (3, None)


def test_a_plan_shows_what_changes_for_traffic_before_the_rules(run):
    output = run("plan", BEFORE, AFTER)[1]
    assert 0 <= output.index("Takes another path") < output.index("Plan ")
