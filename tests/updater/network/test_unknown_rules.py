"""What is newer than Open vSwitch 3.1, too large, or plain wrong."""

import struct

import pytest

from updater.formats.errors import BadValueError
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.network import fields as f
from updater.network.actions import Rewrite
from updater.network.encoding.matches import framed
from updater.network.encoding.numbered import pack_numbered
from updater.network.encoding.size import MAX_RULE, encoded_size, unwritable
from updater.network.interpreter import UNKNOWN, run_pipeline
from updater.network.rule import FlowTable
from updater.openflow.wire import rules as wire

IP = "80000a020800"
OUTPUT = "00000010000000020000000000000000"


def applying(actions):
    return f"0004{8 + len(actions) // 2:04x}00000000{actions}"


def listed(match, instructions):
    body = framed(bytes.fromhex(match)) + bytes.fromhex(instructions)
    return struct.pack("!HB9xH34x", 48 + len(body), 0, 5) + body, body


@pytest.mark.parametrize(
    ("match", "instructions", "name"),
    [
        (IP + "0001fe02abcd", applying(OUTPUT), "an unknown match field"),
        (IP + "ffff0206001234560102", applying(OUTPUT), "an unknown match field"),
        ("800018040a000001", applying(OUTPUT), "an unknown match field"),
        (IP + "80001502060f", applying(OUTPUT), "an unknown match field"),
        (IP, applying("ffff0010000023200063010203040506" + OUTPUT), "experimenter"),
        (IP, applying("ffff001000123456" + "01" * 8), "experimenter"),
        (IP, applying("001900100001fe02abcd000000000000"), "set_field"),
        (IP, applying("ffff00180000232000230080000000000000ff0000000000"), "ct"),
        (
            IP,
            applying("ffff002000002320002a000000000000ffff001000123456" + "01" * 8),
            "experimenter",
        ),
        (IP, applying("000b000800000000"), "copy_ttl_out"),
        (IP, applying(OUTPUT) + "ffff001000123456" + "02" * 8, "instruction"),
        (IP, applying("00000010000000000000000000000000"), "instruction"),
    ],
)
def test_an_unknown_part_is_named_and_survives_switch_text_switch(match, instructions, name):
    entry, body = listed(match, instructions)

    rule = wire.unpack_statistics(entry)
    stored = parse_rule(format_rule(rule))

    assert stored == rule
    assert rule.unknowns == [name]
    assert rule.unmodelled
    assert not rule.is_plain
    assert unwritable(stored) == ""
    assert wire.encode_match(stored.match) + wire.encode_instructions(stored) == body
    passage = run_pipeline(FlowTable([rule]), 1, Rewrite(f.DL_TYPE.put(0, f.IPV4), f.ALL_BITS))
    assert (passage.unknown, passage.outputs[-1][0]) == ([(rule, name)], UNKNOWN)


def test_rules_with_different_unknown_fields_are_two_rules_that_may_overlap():
    one, other = (
        wire.unpack_statistics(listed(IP + x, "")[0]) for x in ("0001fe0101", "0001fe0103")
    )
    assert one.key != other.key
    assert one.match.overlaps(other.match)
    assert not one.match.covers(other.match)
    assert parse_rule("ip,actions=drop").match.covers(one.match)


@pytest.mark.parametrize(
    ("unpack", "data"),
    [
        (wire.unpack_group, "800000000007" + "00100000ffffffffffffffff00000000"),
        (wire.unpack_meter, "000100000007" + "ffff0010000000010000000000123456"),
    ],
)
def test_so_does_a_group_or_a_meter_of_an_unknown_kind(unpack, data):
    rule = unpack(bytes.fromhex(data))
    assert (rule.number, len(rule.unknowns)) == (7, 1)
    assert pack_numbered(parse_rule(format_rule(rule))).hex() == data


@pytest.mark.parametrize(
    ("stored", "same"),
    [
        (
            "controller(0xffff00180000232000250000000000000003000701020300)",
            "controller(userdata=01.02.03)",
        ),
        (f"clone(0xffff002000002320002a000000000000{OUTPUT})", "clone(output:2)"),
        ("set_field(0x0019001000000002ffff000000000000)", "set_field:ANY->in_port"),
        ("load:0x1->NXM_NX_REG0[]", "set_field:0x0001->reg0"),
    ],
)
def test_what_earlier_releases_stored_equals_what_is_read_now(stored, same):
    assert parse_rule(f"actions={stored}") == parse_rule(f"actions={same}")


def test_a_stored_action_that_is_now_refused_still_opens():
    text = "ip,actions=ct(comit),output:1"
    with pytest.raises(BadValueError, match="did you mean 'commit'"):
        parse_rule(text)
    rule = parse_rule(text, lenient=True)
    assert (format_rule(rule), unwritable(rule)) == (
        f"priority=32768,{text}",
        "its action ct is not known",
    )


def test_a_selection_method_is_kept_but_cannot_be_written():
    form = "group_id=5,type=select,{}bucket=weight:1,actions=output:2"
    usual = parse_rule(form.format(""))
    assert format_rule(parse_rule(form.format("selection_method=dp_hash,"))) == form.format("")
    hashed = parse_rule(text := form.format("selection_method=hash,fields(ip_src,ip_dst),"))
    assert (hashed, format_rule(hashed), unwritable(usual)) == (usual, text, "")
    assert "cannot carry its selection_method=hash" in unwritable(hashed)


def test_a_rule_or_group_that_fills_a_message_is_the_largest_that_is_read(ours):
    bucket = ",bucket=set_field:02:00:00:00:00:01->eth_dst,set_field:10.0.0.1->ip_dst,output:1"
    for head, piece, each in (("actions=1", ",1", 16), ("group_id=1,type=select", bucket, 64)):
        count = (MAX_RULE - encoded_size(parse_rule(head))) // each
        largest = parse_rule(head + piece * count)
        assert ours.write([largest]) == []
        assert largest in ours.read()
        with pytest.raises(BadValueError, match=r"too long: it takes 65,5\d\d bytes"):
            parse_rule(head + piece * (count + 1))
        assert "takes" in unwritable(parse_rule(head + piece * (count + 1), lenient=True))


@pytest.mark.parametrize("opening", ["write_actions(", "clone(", "ct(commit,exec(", "learn("])
@pytest.mark.parametrize("head", ["ip,actions=", "group_id=1,type=all,bucket="])
def test_deep_nesting_is_refused_in_words(head, opening):
    with pytest.raises(BadValueError, match="nest too deep; 32 levels"):
        parse_rule(head + opening * 900 + "output:1" + ")" * 900 * opening.count("("))


def test_deep_nesting_on_the_wire_is_kept_as_bytes():
    actions = OUTPUT
    for _ in range(900):
        actions = f"ffff{16 + len(actions) // 2:04x}00002320002a000000000000{actions}"
    rule = wire.unpack_statistics(listed("", applying(actions))[0])
    assert rule.unknowns == ["clone"]
    assert wire.encode_instructions(parse_rule(format_rule(rule))).hex() == applying(actions)
