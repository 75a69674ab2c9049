"""Nothing holds on a guess: what the rules leave open is undecided, and the rule is named."""

import pytest

from tests.support.networks import configuration
from updater.formats.properties.packets import parse_entry, parse_packet
from updater.formats.properties.sentences import read_properties
from updater.planning.planner import plan_update
from updater.verification.assessment import assess
from updater.verification.budget import Budget
from updater.verification.judging import judged_trace
from updater.verification.results import verify

TIES = {"settings": {"allow_ties": True}}
NEVER = "h2 never reaches h1"
HOSTS = {"h1": {"at": "s1:1", "ip": "10.0.0.1"}, "h2": {"at": "s1:2", "ip": "10.0.0.2"}}
FIREWALL = [
    "priority=9,ip,ct_state=-trk,actions=ct(table=1)",
    "table=1,priority=5,in_port=1,ip,ct_state=+trk+new,actions=ct(commit),output:2",
    "table=1,priority=5,in_port=1,ip,ct_state=+trk-new+est,actions=output:2",
    "table=1,priority=5,in_port=2,ip,ct_state=+trk+est,actions=output:1",
    "table=1,priority=4,in_port=2,ip,ct_state=+trk+rel,actions=output:1",
]
OPEN_SSH = "table=1,priority=7,in_port=2,tcp,tp_dst=22,ct_state=+trk+new,actions=ct(commit),1"


def switch(*rules):
    hosts = HOSTS | {"h3": {"at": "s1:3"}}
    return configuration(
        {"switches": {"s1": {"dpid": 1}}, "hosts": hosts, "rules": {"s1": rules}} | TIES
    )


def two_switches(first, second):
    """h2 is on s1, and h1 on s2."""
    return configuration(
        {
            "switches": {"s1": {"dpid": 1}, "s2": {"dpid": 2}},
            "links": [["s1:9", "s2:9"]],
            "hosts": {"h1": {"at": "s2:1", "ip": "10.0.0.1"}, "h2": HOSTS["h2"]},
            "rules": {"s1": first, "s2": second},
        }
    )


def result(network, text=NEVER, **options):
    return verify(network, read_properties(network, "f", {text: text}), **options)[0]


def assessed(old, new, *texts, **options):
    properties = read_properties(new, "f", dict(zip(texts, texts, strict=True)))
    return assess(old, new, properties, plan_update(old, old), **options)


def changes(assessment):
    return {
        x["kind"]: [(t["entries"], t["matches"]) for t in x["traffic"]] for x in assessment.reach
    }


CLAUSES = [
    "priority=5,ip,nw_src=10.0.0.2,actions=conjunction(1,1/2)",
    "priority=5,tcp,tp_dst=80,actions=conjunction(1,2/2)",
]
WAYS = {
    "ct": ["ip,actions=ct(table=1)", "table=1,ip,ct_state=+trk,actions=output:{}"],
    "register": ["actions=load:7->reg3[4..7],resubmit(,1)", "table=1,reg3=0x70,actions=output:{}"],
    "wide register": ["actions=load:7->xxreg0[96..127],resubmit(,1)", "table=1,reg0=7,actions={}"],
    "output by register": ["actions=load:{}->reg0[],output:reg0[0..15]"],
    "conjunction": [*CLAUSES, "priority=1,conj_id=1,actions=output:{}"],
    "move": ["ip,actions=move:nw_dst[]->reg0[],resubmit(,1)", "table=1,reg0=5,actions={}"],
    "stack": ["actions=load:{}->reg1[],push:reg1[],load:3->reg1[],pop:reg2[],output:reg2[]"],
    "clone": ["actions=load:{}->reg0[],clone(load:3->reg0[]),output:reg0[]"],
    "call": ["actions=resubmit(,1),output:reg0[]", "table=1,actions=load:{}->reg0[]"],
    "other port": ["in_port=2,actions=resubmit:7", "in_port=7,actions=output:{}"],
    "moved port": ["actions=move:in_port[]->reg0[0..15],resubmit(,1)", "table=1,reg0=2,actions={}"],
    "mark": [
        "ip,actions=ct(commit,table=1,exec(load:1->ct_mark[]))",
        "table=1,ct_mark=1,actions={}",
    ],
    "nat": [
        "ip,actions=ct(commit,table=1,nat(dst=1.1.1.1))",
        "table=1,ip,nw_dst=1.1.1.1,actions={}",
    ],
    "tcp flags": ["tcp,tcp_flags=+syn-ack,actions=output:{}"],
    "ttl": ["ip,nw_ttl=9,actions=dec_ttl,resubmit(,1)", "table=1,ip,nw_ttl=8,actions=output:{}"],
    "exit": ["actions=resubmit(,1),output:1", "table=1,actions=output:{},exit"],
    "bucket": ["group_id=1,type=select,bucket=output:3,bucket=output:{}", "actions=group:1"],
    "multipath": [
        "actions=multipath(eth_src,0,hrw,2,0,reg0[0..3]),resubmit(,1)",
        "table=1,reg0=1,actions=output:{}",
    ],
}


@pytest.mark.parametrize("way", WAYS)
def test_a_way_through_open_vswitchs_own_actions_is_found_and_only_if_it_is_there(way):
    reaching, other = (switch(*(rule.format(port) for rule in WAYS[way])) for port in (1, 3))
    assert [result(reaching).verdict, result(other).verdict] == ["broken", "holds"]


def test_a_conjunction_needs_every_clause():
    network = switch(*CLAUSES, "priority=1,conj_id=1,actions=output:1")
    assert result(network).traffic == ["tcp,nw_src=10.0.0.2,tp_dst=80"]


def test_an_output_by_a_field_of_the_packet_goes_where_the_sender_likes():
    found = result(switch("tcp,actions=output:tcp_dst[]"))
    assert found.traffic == ["tcp,tp_dst=1", "tcp,tp_dst=65531", "tcp,tp_dst=65532"]


LEARNING = "actions=learn(table=1,NXM_OF_ETH_DST[]=NXM_OF_ETH_SRC[],output:NXM_OF_IN_PORT[])"


@pytest.mark.parametrize(
    ("rules", "named", "why"),
    [
        (["actions=NORMAL"], "NORMAL", "NORMAL forwards"),
        (FIREWALL, "ct(table=1)", "connection tracker"),
        ([f"in_port=1,{LEARNING}", "in_port=2,actions=resubmit(,1)"], "learn(", "learned"),
        (["actions=decap(),output:3"], "decap", "cannot follow decap"),
        (["dp_hash=1/1,actions=output:1"], "dp_hash", "cannot follow dp_hash"),
        (["actions=controller(pause),output:1"], "pause", "the controller decides"),
        (["actions=write_actions(output:1),goto_table:1"], "write_actions", "misses a table"),
        (
            ["actions=check_pkt_larger(99)->reg0[0],resubmit(,1)", "table=1,reg0=1,actions=1"],
            "check_pkt_larger",
            "length",
        ),
    ],
)
def test_what_cannot_be_known_is_undecided_and_its_rule_is_named(rules, named, why):
    found = result(switch(*rules))

    assert (found.verdict, found.holds, found.counterexample) == ("undecided", False, None)
    (cause,) = found.undecided_by
    assert named in cause.rule
    assert why in cause.text


def test_two_rules_that_tie_leave_it_open_which_is_taken():
    rules = (
        "tcp,actions=output:1",
        "ip,nw_dst=10.0.0.1,actions=drop",
        "priority=40000,tcp,nw_dst=128.0.0.0/1,actions=drop",
    )
    network = switch(*rules)
    assert result(network, f"{NEVER} for ip,nw_dst=10.0.0.1").verdict == "undecided"
    assert result(network, f"{NEVER} for ip,nw_dst=10.0.0.9").verdict == "broken"


def test_what_is_open_elsewhere_does_not_make_a_property_undecided():
    network = switch("in_port=3,actions=NORMAL", "in_port=2,actions=output:3")
    assert result(network).verdict == "holds"
    assert result(switch("actions=output:1,NORMAL")).verdict == "broken"


def test_the_action_set_after_a_miss_is_decided_for_open_vswitch():
    network = switch("actions=write_actions(output:1),goto_table:1")
    assert result(network, open_vswitch=["s1"]).verdict == "broken"


def test_a_host_is_not_reached_if_one_bucket_drops():
    def balanced(second):
        return switch(f"group_id=1,type=select,bucket=output:1,bucket={second}", "actions=group:1")

    assert result(balanced("output:1"), "h2 reaches h1").verdict == "holds"
    assert result(balanced("output:3"), "h2 reaches h1").verdict == "broken"


@pytest.mark.parametrize(
    ("text", "closed", "opened"),
    [
        (f"{NEVER} for ct_state=+new", "holds", "broken"),
        (f"{NEVER} for ct_state=+new,udp", "holds", "holds"),
        (f"{NEVER} for ct_state=+est", "broken", "broken"),
        (NEVER, "undecided", "broken"),
        ("h1 reaches h2 for ct_state=+new", "holds", "holds"),
        ("h1 reaches h2 for ct_state=+inv", "broken", "broken"),
        ("h1 reaches h2", "undecided", "undecided"),
        ("h2 reaches h1", "broken", "broken"),
        ("host = h2 & ct_state = +new-est -> AF port = DROP", "holds", "broken"),
    ],
)
def test_a_property_can_speak_of_the_connection(text, closed, opened):
    verdicts = [result(switch(*x), text).verdict for x in (FIREWALL, [*FIREWALL, OPEN_SSH])]
    assert verdicts == [closed, opened]


def test_a_helper_lets_new_connections_in_as_related():
    helper = "table=1,priority=8,in_port=1,tcp,tp_dst=21,actions=ct(commit,alg=ftp),output:2"
    assert result(switch(*FIREWALL, helper), f"{NEVER} for ct_state=+new").verdict == "broken"


def test_two_zones_may_answer_differently():
    rules = [
        "ip,actions=ct(table=1,zone=1)",
        "table=1,ip,ct_state=+trk+est,actions=ct(table=2,zone=2)",
        "table=2,ip,ct_state=+trk+new,actions=output:1",
    ]
    assert result(switch(*rules)).verdict == "undecided"
    assert list(changes(assessed(switch(*rules[:2]), switch(*rules)))) == ["undecided"]


def test_opening_a_port_gains_reach_and_blocks():
    found = assessed(
        switch(*FIREWALL), switch(*FIREWALL, OPEN_SSH), f"{NEVER} for ct_state=+new", NEVER
    )

    assert [(x["standing"], x["verdict"], x["blocks"]) for x in found.properties] == [
        ("holds", "holds", False),
        *[("broken", "broken", True)] * 2,
    ]
    assert changes(found) == {"gains": [(["h2"], ["tcp,tp_dst=22,ct_state=+new+trk"])]}


def test_only_a_property_that_was_asked_for_blocks_by_becoming_undecided():
    document = {
        "switches": {"s1": {"dpid": 1}, "s2": {"dpid": 2}},
        "links": [["s1:8", "s2:8"], ["s1:9", "s2:9"]],
        "hosts": HOSTS,
    }
    old, new = (
        configuration(document | {"rules": {"s1": x, "s2": x}}) for x in ([], ["actions=NORMAL"])
    )

    def seen(assessment):
        return [(x["standing"], x["blocks"]) for x in assessment.properties]

    assert seen(assessed(old, new, NEVER)) == [("undecided", False), ("undecided", True)]
    assert seen(assessed(old, new, "no loops")) == [("undecided", True)]
    assert seen(assessed(new, new, NEVER)) == [("already undecided", False)] * 2
    (change,) = assessed(old, new).reach
    assert (change["kind"], change["undecided_by"][0]["rule"][-6:]) == ("undecided", "NORMAL")


def test_a_change_that_only_later_packets_feel_is_not_called_no_change():
    forgetful = [rule.replace("ct(commit),", "") for rule in FIREWALL]
    (change,) = assessed(switch(*FIREWALL), switch(*forgetful)).reach
    assert change["kind"] == "undecided"
    assert "ct(commit)" in change["undecided_by"][0]["rule"]


def test_a_second_vlan_header_hides_what_is_behind_it():
    pushing = ["in_port=2,actions=push_vlan:0x8100,set_field:4103->vlan_vid,output:9"]
    filtering = ["priority=2,ip,actions=drop", "priority=1,actions=output:1"]
    network = two_switches(pushing, filtering)

    assert result(network, f"{NEVER} for ip,vlan_tci=0").verdict == "holds"
    assert result(network, f"{NEVER} for ip,dl_vlan=5").verdict == "broken"


def test_taking_a_vlan_header_off_may_uncover_another():
    network = two_switches(["dl_vlan=5,actions=pop_vlan,output:9"], ["dl_vlan=6,actions=output:1"])
    found = result(network)
    assert (found.verdict, "pop_vlan" in found.undecided_by[0].rule) == ("undecided", True)
    assert result(network, f"{NEVER} for ip").verdict == "holds"


def test_a_translation_shows_at_the_next_switch_and_not_before():
    first = [
        "tcp,actions=ct(commit,nat(dst=10.0.0.1)),resubmit(,1)",
        "table=1,ip,nw_dst=9.9.9.9,actions=output:9",
    ]
    found = result(two_switches(first, ["ip,nw_dst=10.0.0.1,actions=output:1"]))
    assert (found.verdict, found.traffic) == ("broken", ["tcp,nw_dst=9.9.9.9"])


def test_past_its_budget_the_verdict_is_undecided_and_says_what_grew():
    writes = [
        f"table={table},ip,nw_src=0.0.0.{n << 2 * table}/0.0.0.{3 << 2 * table},"
        f"actions=load:{n}->reg{table}[],resubmit(,{table + 1})"
        for table in range(4)
        for n in range(4)
    ]
    network = switch(*writes, "table=4,reg0=1,reg1=1,reg2=1,reg3=1,actions=output:1")
    assert result(network).verdict == "broken"

    (cause,) = result(network, budget=Budget(seconds=0)).undecided_by
    assert "0 s ran out while" in cause.text
    found = assessed(switch(), network, NEVER, budget=Budget(seconds=0))
    assert [x["blocks"] for x in found.properties] == [False, True]
    assert [x["kind"] for x in found.reach] == ["undecided"]


@pytest.mark.parametrize(
    ("rules", "packet", "verdict"),
    [
        (FIREWALL, "tcp", "undecided"),
        (FIREWALL, "tcp,ct_state=+est+trk", "decided"),
        (FIREWALL, "arp", "decided"),
        (["actions=NORMAL"], "arp", "undecided"),
    ],
)
def test_a_trace_is_undecided_where_the_packet_may_fare_otherwise(rules, packet, verdict):
    network = switch(*rules)
    trace = judged_trace(network, parse_entry("h2", network.topology), parse_packet(packet))
    assert trace.to_json()["verdict"] == verdict
