"""Rules that Open vSwitch holds apart although it lists them alike."""

from dataclasses import replace

import pytest

from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.formats.ofctl.twins import merge_twins
from updater.network import fields as f
from updater.network.packet import Packet
from updater.openflow.wire.twins import twin_deletions

FRAME = Packet(f.NW_PROTO.put(f.DL_TYPE.put(0, f.IPV4), f.UDP)).to_frame()
TWINNED = [
    *("vlan_tci=0", "dl_vlan=0xffff,ip", "in_port=1,vlan_vid=0", "vlan_tci=0/0xf000"),
    *("nw_dst=10.0.0.1", "in_port=1,tp_dst=22", "tcp,tcp_flags=2/0xfff"),
]


def installed_over_10(bridge, match):
    bridge.ofctl("add-flow", f"table=0,priority=7,{match},actions=output:2", version="10")
    (rule,) = bridge.read()
    return rule


@pytest.mark.parametrize("match", TWINNED)
def test_a_twin_outlives_a_plain_overwrite_and_the_read_back_shows_it(ours, match):
    old = installed_over_10(ours, match)
    assert [parse_rule(line) for line in ours.dump("10")] == [old]
    new = replace(old, actions=())
    assert ours.write([new]) == []

    (listed,) = merge_twins(ours.read())

    assert format_rule(listed).endswith("actions=twins(drop|output:2)")
    assert (listed.key, listed.unknowns) == (new.key, ["twins"])
    assert parse_rule(format_rule(listed)) == listed


@pytest.mark.parametrize("match", TWINNED)
@pytest.mark.parametrize("delete", [False, True])
def test_with_its_twins_deleted_a_rule_is_replaced_or_gone(ours, match, delete):
    new = replace(installed_over_10(ours, match), actions=())
    assert ours.write([new], delete) == []

    assert ours.send(b"".join(twin_deletions(new))) == []

    assert ours.read() == [new] * (not delete)
    assert ours.forward(1, FRAME) == []


def test_a_twin_that_no_deletion_reaches_is_still_seen(ours):
    new = replace(installed_over_10(ours, "vlan_tci=0x3000/0x3000"), actions=())
    ours.write([new])
    ours.send(b"".join(twin_deletions(new)))
    assert [rule.unknowns for rule in merge_twins(ours.read())] == [["twins"]]


def test_most_rules_have_no_twins_and_equal_twins_are_one_rule():
    rule = parse_rule("ip,dl_vlan=4,nw_dst=10.0.0.1,actions=1")
    assert twin_deletions(rule) == []
    assert merge_twins([rule, rule]) == [rule]
