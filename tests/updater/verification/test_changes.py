"""What an update changes for traffic, and that finding out costs no more than the change."""

import json
from dataclasses import asdict, replace
from random import Random

import pytest

from console.cli.verification import describe_assessment
from tests.support.networks import configuration, shared_data
from tests.support.promises import SEEDS
from tests.support.random_networks import random_pair
from tests.support.random_pipelines import random_pipelines
from tests.updater.verification.test_verdicts import assessed, changes, switch
from updater.formats.ofctl.matches import parse_match
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.formats.properties.sentences import read_properties
from updater.planning.planner import plan_update
from updater.verification.assessment import assess
from updater.verification.lint import rule_warnings
from updater.verification.switch import model

RING = {
    "switches": {f"s{n}": {"dpid": n} for n in (1, 2, 3)},
    "links": [["s1:2", "s2:1"], ["s2:2", "s3:2"], ["s1:3", "s3:3"]],
    "hosts": {"h1": {"at": "s1:1"}, "h2": {"at": "s3:1"}},
}
TO_H2 = "ip,nw_dst=10.0.0.2,actions=output:{}"
BY_S2 = configuration(RING | {"rules": {f"s{n}": [TO_H2.format(2 - n // 3)] for n in (1, 2, 3)}})
DIRECT = configuration(RING | {"rules": {"s1": [TO_H2.format(3)], "s3": [TO_H2.format(1)]}})


@pytest.mark.parametrize(
    "ports", [None, {"s1": [1, 2, 3], "s2": [1, 2, 0xFFFFFFFE], "s3": [1, 2, 3]}]
)
def test_a_transit_switch_loses_no_reach_from_ports_that_it_does_not_have(ports):
    found = assessed(BY_S2, DIRECT, ports=ports)

    assert changes(found) == {"moves": [(["h1"], ["ip,nw_dst=10.0.0.2"])]}
    (outcome,) = found.reach[0]["traffic"][0]["outcomes"]
    assert (outcome["before"], outcome["after"]) == (
        "leaves at h2 by s1, s2, s3",
        "leaves at h2 by s1, s3",
    )


def test_a_spare_port_that_a_switch_has_is_named():
    found = assessed(BY_S2, DIRECT, ports={"s2": [1, 2, 7]})
    assert changes(found)["loses"] == [(["s2:7"], ["ip,nw_dst=10.0.0.2"])]


def test_a_change_that_no_host_can_feel_is_still_told():
    opened = replace(DIRECT, rules={**DIRECT.rules, "s2": BY_S2.rules["s2"]})
    assert list(changes(assessed(DIRECT, opened))) == ["unlisted"]


@pytest.mark.parametrize(
    ("edit", "shown"),
    [
        ("mod_dl_dst:02:00:00:00:00:09", "leaves at h1 with dl_dst=02:00:00:00:00:09"),
        ("dec_ttl", "leaves at h1"),
    ],
)
def test_a_rewrite_that_no_rule_reads_is_a_change(edit, shown):
    old, new = (switch(f"in_port=2,ip,actions={x}output:1") for x in ("", f"{edit},"))
    (change,) = assessed(old, new).reach

    assert (change["kind"], change["traffic"][0]["matches"]) == ("rewrites", ["ip"])
    assert change["traffic"][0]["outcomes"][0]["after"].startswith(shown)


SHARING = "group_id=1,type=select,bucket=weight:{},output:1,bucket=weight:5,output:3"


@pytest.mark.parametrize(
    ("old", "new", "kind"),
    [
        (["ip,actions=dec_ttl,1"], ["ip,actions=dec_ttl,dec_ttl,1"], "rewrites"),
        (["ip,actions=dec_ttl,1,3"], ["ip,actions=1,dec_ttl,3"], "rewrites"),
        (["actions=1"], ["actions=1,1"], "rewrites"),
        (["actions=1"], ["actions=output(port=1,max_len=60)"], "rewrites"),
        (["actions=push_vlan:0x8100,1"], ["actions=push_vlan:0x88a8,1"], "rewrites"),
        (["actions=set_queue:1,1"], ["actions=set_queue:2,1"], "undecided"),
        *(
            ([first.format(5), rule], [first.format(9), rule], "undecided")
            for first, rule in (
                (SHARING, "actions=group:1"),
                ("meter=1,kbps,band=type=drop,rate={}", "actions=meter:1,1"),
            )
        ),
    ],
)
def test_a_change_that_keeps_every_path_is_not_called_no_change(old, new, kind):
    assert list(changes(assessed(switch(*old), switch(*new)))) == [kind]
    assert assessed(switch(*new), switch(*new, "table=9,actions=drop")).reach == []


def test_a_verdict_says_that_it_ends_when_a_rule_expires():
    (limit,) = assessed(switch(), switch("hard_timeout=9,in_port=2,actions=drop")).limits
    assert "timeout expires" in limit


def test_an_update_warns_only_of_the_rules_that_it_shadows():
    hidden = ("priority=9,tcp,actions=drop", "priority=5,tcp,tp_dst=22,actions=1")
    assert assessed(switch(hidden[1]), switch(*hidden)).warnings
    assert not assessed(switch(*hidden), switch(*hidden, "table=1,actions=1")).warnings


def test_tables_that_each_write_a_field_are_compared_field_by_field():
    fields = ["dl_src", "dl_dst", "nw_src", "tcp_src", "tcp_dst"]

    def value(field, n):
        return {"dl": f"02:00:00:00:00:{n:02}", "nw": f"1.1.1.{n}"}.get(field[:2], n)

    def pipeline(second):
        rules = [
            f"table={table + 2},tcp,nw_dst=0.0.0.0/0.0.0.0,ip_dscp={n},"
            f"actions=set_field:{value(field, n)}->{field},goto_table:{table + 3}"
            for table, field in enumerate(fields)
            for n in range(1, 9)
        ]
        return switch(*rules, f"in_port=2,tcp,actions=goto_table:{second}", "table=7,actions=1")

    # The changed rule writes nothing itself. It only skips the table that writes dl_src.
    (change,) = assessed(pipeline(2), pipeline(3)).reach
    (outcome, *_) = change["traffic"][0]["outcomes"]
    assert change["kind"] == "rewrites"
    assert ("dl_src" in outcome["before"], "dl_src" in outcome["after"]) == (True, False)


def test_a_line_in_an_access_list_that_is_renumbered_is_one_change():
    text = shared_data("classbench/acl1.flows").read_text()
    lines = [line.partition(",")[2] for line in text.splitlines()]
    allowed = next(line for line in lines[300:] if "drop" not in line).partition(",actions")[0]

    def numbered(listed):
        rules = (f"priority={60000 - n},{line}" for n, line in enumerate(listed))
        return switch(*rules, "table=1,in_port=2,actions=output:1")

    found = assessed(numbered(lines), numbered([f"{allowed},actions=drop", *lines]))

    ((entries, (match,)),) = changes(found).pop("loses")
    assert (entries, parse_match(match), len(found.reach)) == (["h2"], parse_match(allowed), 1)
    assert "before: leaves at h1" in describe_assessment(asdict(found))


def test_a_shadowed_rule_is_told_which_rule_hides_it():
    wide, clause = "priority=9,tcp,actions=drop", "priority=9,udp,actions=conjunction(1,1/2)"
    network = switch(wide, clause, "priority=5,tcp,tp_dst=22,actions=1", "priority=5,udp,actions=1")
    (warning,) = rule_warnings(network)
    assert wide in warning


def without_examples(assessment):
    keys = ("standing", "verdict", "blocks", "was_broken", "warnings")
    return [[each[key] for key in keys] for each in assessment.properties], assessment.reach


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[::3])
def test_kept_verdicts_change_no_answer(seed):
    documents = (random_pipelines if seed % 2 else random_pair)(Random(seed))
    old, new = map(configuration, documents)
    name = next(iter(old.topology.switches))
    texts = ["no black holes", f"must avoid {name} for ip,nw_dst=10.0.0.1", "tcp & udp -> false"]
    properties, plan = read_properties(new, "", {x: x for x in texts}), plan_update(old, old)
    known = json.loads(json.dumps(assess(old, old, properties, plan).verdicts))

    quick, whole = (assess(old, new, properties, plan, known=x) for x in (known, None))

    assert len(known) == 4
    assert without_examples(quick)[0] == without_examples(whole)[0]
    assert sorted(changes(quick)) == sorted(changes(whole))


def test_with_kept_verdicts_only_the_rules_near_the_change_and_the_old_loop_are_read(monkeypatch):
    routes = [f"ip,nw_dst=10.1.{n}.0/24,actions=output:1" for n in range(200)]
    circle = {f"s{n}": f"ip,nw_dst=9.9.9.9,actions=output:{2 + n // 3}" for n in (1, 2, 3)}
    old = configuration(RING | {"rules": {name: [*routes, x] for name, x in circle.items()}})
    added = parse_rule("priority=40000,ip,nw_dst=10.1.7.7,actions=drop")
    new = replace(old, rules={**old.rules, "s1": (*old.rules["s1"], added)})
    known, read = assessed(old, old).verdicts, set()

    class Counting(model.Table):
        def __init__(self, sets, switch, rules, learns=()):
            read.update(map(format_rule, rules))
            super().__init__(sets, switch, rules, learns)

    monkeypatch.setattr(model, "Table", Counting)
    found = assessed(old, new, known=known)

    assert (found.properties[0]["standing"], found.properties[0]["traffic"]) == (
        "already broken",
        ["ip,nw_dst=9.9.9.9"],
    )
    assert found.verdicts == known
    assert len(read) == 4
    assessed(old, new)
    assert len(read) > 200


def test_a_result_that_an_earlier_release_stored_is_still_shown():
    traffic = {"entries": ["h1"], "matches": ["ip"], "more": False, "entry": "s1:1", "packet": "ip"}
    stored = {
        "properties": [
            {
                "name": "a",
                "standing": "broken",
                "warnings": [],
                "counterexample": None,
                "traffic": [],
            }
        ],
        "reach": [{"kind": "gains", "traffic": [traffic], "more_groups": 0, "at_hosts": True}],
    }
    assert describe_assessment(stored) == "a: BROKEN\nGains reach: from h1: ip"
