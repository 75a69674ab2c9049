"""Every field and action of Open vSwitch, with ovs-ofctl and a real bridge as the oracle."""

import os
from dataclasses import replace
from random import Random

import pytest

from tests.support.rule_grammar import random_rule
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.actions import every_action
from updater.network.encoding.size import encoded_size, unwritable
from updater.network.learned import learned_by
from updater.network.messages import FlowMod
from updater.network.packet import Packet
from updater.openflow.codec import encode

SEEDS = int(os.environ.get("CUTOVER_RULE_SEEDS", "4"))
PROVISIONS = ["meter=1,kbps,band=type=drop,rate=1", "group_id=1,type=all"]
NOT_DRAWN = {"packet_type", "dp_hash", "recirc_id", "tun_flags", "tun_erspan", "tun_gtpu", "reg"}
"""The switch refuses some of these in rules, and lists others wrongly. See `SAMPLES`."""
SAMPLES = [
    "packet_type=(1,0x800),nw_proto=6,nw_dst=10.0.0.1,actions=encap(ethernet),output:1",
    "packet_type=(1,0x8847),actions=decap(packet_type(ns=1,type=0x800))",
    "tun_flags=+oam,tun_metadata1=0x1234,tun_metadata2,actions=load:5->tun_metadata2[0..7]",
    "tun_erspan_idx=3,actions=set_field:2->tun_erspan_ver,set_field:1->tun_erspan_dir",
    "actions=move:tun_gtpu_flags->reg0[0..7],move:tun_gtpu_msgtype->reg0[0..7]",
    "actions=move:dp_hash->reg0,move:recirc_id->reg1,move:packet_type->reg2",
    "dl_type=0x894f,nsp=5,nsi=3,actions=output:nshc1,load:1->nsh_c2[3]",
    "actions=load:0->OXM_OF_IN_PORT[],load:0x20000000000000001->xxreg0[]",
]


def check(ours, theirs, texts):
    lines = [*PROVISIONS, *(f"priority={n},{text}" for n, text in enumerate(texts))]
    rules = [parse_rule(line) for line in lines]
    printed = [format_rule(rule) for rule in rules]
    assert [parse_rule(text) for text in printed] == rules
    assert [unwritable(rule) for rule in rules] == [""] * len(rules)
    assert [encoded_size(rule) for rule in rules] == [len(encode(FlowMod(1, x))) for x in rules]
    for bridge in (ours, theirs):
        bridge.clear()
    theirs.load(lines)
    assert ours.write(rules) == []
    assert ours.differences(theirs) == ""
    assert set(ours.read()) == set(theirs.read()) == set(rules)
    assert sorted(map(format_rule, theirs.read())) == sorted(printed)
    assert {parse_rule(line) for line in theirs.dump()} == set(rules[2:])
    assert ours.write(rules[2:], delete=True) == ours.dump() == []
    ours.load(printed[2:])
    assert ours.differences(theirs) == ""


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_rules_are_read_printed_written_and_read_back(ours, theirs, seed):
    random = Random(seed)
    check(ours, theirs, [random_rule(random) for _ in range(200)])


def test_so_are_the_fields_that_are_not_drawn_at_random(ours, theirs):
    check(ours, theirs, SAMPLES[:3] + SAMPLES[4:])
    assert ours.write([rule := parse_rule(SAMPLES[3])]) == []
    assert rule in ours.read()


@pytest.mark.parametrize(
    "text",
    [
        "actions=load:5->tun_metadata0[0..31]",
        "actions=load:5->tun_metadata1[0..31]",
        "dl_type=0x894f,actions=load:5->nsh_ttl[0..4],load:6->nsh_c1[]",
        "dl_vlan=5,actions=load:6->vlan_tci[0..11],mod_vlan_pcp:3",
    ],
)
def test_a_rule_that_the_switch_lists_in_other_words_is_still_itself(ours, theirs, text):
    theirs.load([text])
    assert ours.write([rule := parse_rule(text)]) == []
    assert ours.differences(theirs) == ""
    assert ours.read() == [rule] == list(map(parse_rule, theirs.dump()))


def test_the_random_rules_use_every_field_and_action():
    random = Random(0)
    rules = [parse_rule(random_rule(random)) for _ in range(1600)]
    matched = {field.name for rule in rules for field, _, _ in rule.match.fields()}
    missing = {*f.ALL_FIELDS, *f.OUTER_FIELDS} - matched
    assert [x for x in missing if not x.startswith((*NOT_DRAWN, "tun_metadata"))] == []
    used = {type(action) for rule in rules for action in every_action(rule.actions)}
    kinds = (getattr(nx, name) for name in dir(nx))
    assert {x for x in kinds if isinstance(x, type) and nx.Extension in x.__bases__} <= used


@pytest.mark.parametrize(
    "text",
    [
        "in_port=1,actions=strip_vlan,output:2",
        "actions=mod_nw_dst:10.0.0.1,output:2",
        "arp,actions=dec_ttl,output:2",
    ],
)
def test_what_only_openflow_10_allows_is_the_same_in_a_dump_and_on_the_wire(ours, text):
    ours.ofctl("add-flow", text, version="10")
    (rule,) = ours.read()
    assert [parse_rule(line, lenient=True) for line in ours.dump("10")] == [rule]
    assert parse_rule(format_rule(rule)) == rule
    assert ours.write([rule]) == [rule] * bool(unwritable(rule))
    assert ours.read() == [rule]


@pytest.mark.parametrize("tci", [0, 0x7005])
def test_strip_vlan_needs_no_vlan_in_the_match(ours, tci):
    assert ours.write([parse_rule("actions=strip_vlan,output:2")]) == []
    bare = Packet(f.DL_TYPE.put(0, f.ARP))
    tagged = replace(bare, header=f.VLAN_TCI.put(bare.header, tci))
    assert ours.forward(1, tagged.to_frame()) == [(2, bare.to_frame())]


@pytest.mark.parametrize(
    "arguments",
    [
        "table=20,hard_timeout=300,priority=1,cookie=0xa,vlan_tci[0..11],eth_dst=eth_src,"
        "load:0->vlan_tci[],load:tun_id->tun_id,output:OXM_OF_IN_PORT[]",
        "eth_type=0x800,nw_proto=6,ip_src=ip_dst,tcp_dst=tcp_src,in_port,load:1->reg10[7]",
        "eth_type=0x800,nw_proto=6,fin_idle_timeout=5,idle_timeout=60,vlan_tci,output:in_port",
        "metadata,xxreg0[3..99],load:eth_src->eth_dst,load:0x10000000000000002->xxreg1[]",
        "eth_type=0x800,ip_dscp,load:7->nw_ttl,load:in_port->reg0[0..15]",
    ],
)
def test_a_learned_rule_is_told_from_one_that_somebody_added(ours, arguments):
    teacher = parse_rule(f"tcp,actions=learn({arguments})")
    assert ours.write([teacher]) == []
    header = f.DL_SRC.put(f.NW_PROTO.put(f.DL_TYPE.put(0, f.IPV4), f.TCP), 0x020000000001)
    for port, tci in ((1, 0), (2, 0x7005)):
        ours.forward(port, Packet(f.VLAN_TCI.put(header, tci)).to_frame())
    learned = [rule for rule in ours.read() if rule != teacher]
    is_learned = learned_by([teacher])

    assert learned
    assert all(map(is_learned, learned))
    rule = learned[0]
    others = [
        *(teacher, replace(rule, cookie=99), replace(rule, hard_seconds=7)),
        replace(rule, match=rule.match.where(f.PKT_MARK, 1)),
        replace(rule, actions=(*rule.actions, *parse_rule("actions=resubmit(,3)").actions)),
    ]
    assert not any(map(is_learned, others))
    assert not learned_by([rule])(rule)
