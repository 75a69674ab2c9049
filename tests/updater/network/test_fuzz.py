"""Damaged text and bytes give a value or a message. CUTOVER_FUZZ_ROUNDS makes the run longer."""

import os
import re
import struct
from random import Random

import pytest

from tests.support.rule_grammar import random_rule
from tests.support.rules import PROVISIONS, SPELLINGS
from updater.formats.errors import BadValueError
from updater.formats.ofctl import rules as syntax
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.network import fields as f
from updater.network.actions import Rewrite
from updater.network.encoding.numbered import pack_numbered
from updater.network.encoding.size import unwritable
from updater.network.interpreter import run_pipeline
from updater.network.learned import learned_by
from updater.network.packet import Packet
from updater.network.rule import GROUP_TABLE, FlowTable
from updater.openflow.wire import rules as wire

ROUNDS = int(os.environ.get("CUTOVER_FUZZ_ROUNDS", "1500"))
TOKEN = re.compile(r"\w+|->|\.\.|.")
ODD = (
    *("", " ", "\t", "\n", "\0", "²", "İ", "٣", "%", "*", "-1", "0", "00", "255", "65535", "65536"),
    *("4294967296", "9" * 5000, "0x", "0x" + "f" * 16, "0x" + "f" * 300, "(", ")", "[", "]", "/0"),
    *("unread=0x0001fe0101", "packet_type=(1,0x800)", "selection_method=hash,fields(ip_src)"),
    *("instruction(0xffff000800000000)", "tun_metadata1", "actions=", "bucket=", "drop"),
)


def samples(random):
    groups = [
        f"group_id=1,type=all,bucket={random_rule(random).partition('actions=')[2]}"
        for _ in range(40)
    ]
    return [*SPELLINGS, *PROVISIONS * 3, *groups, *(random_rule(random) for _ in range(400))]


def packed(rule):
    if not rule.is_flow:
        return pack_numbered(rule)
    body = wire.encode_match(rule.match) + wire.encode_instructions(rule)
    return struct.pack("!HB9xH34x", 48 + len(body), rule.table, rule.priority) + body


def unpacker(rule):
    if rule.is_flow:
        return wire.unpack_statistics
    return wire.unpack_group if rule.table == GROUP_TABLE else wire.unpack_meter


def check_usable(rule):
    """Whatever was accepted can be stored, followed and, if it says so, sent."""
    assert parse_rule(format_rule(rule)) == rule
    assert isinstance(rule.unmodelled + rule.unknowns + rule.needs(), list)
    assert learned_by([rule])(rule) in (False, True)
    run_pipeline(FlowTable([rule]), 1, Rewrite(rule.match.value & f.EVERY_BIT, f.EVERY_BIT))
    if not unwritable(rule):
        again = unpacker(rule)(packed(rule))
        assert packed(again) == packed(unpacker(rule)(packed(again)))
        return again
    return None


def outcome(parse, *arguments):
    try:
        return parse(*arguments)
    except BadValueError as error:
        causes = error.causes
    assert causes
    assert all(cause.isprintable() and len(cause) < 300 for cause in causes), causes
    return causes


def test_damaged_text_is_a_rule_or_a_message():
    random = Random(ROUNDS)
    texts = [TOKEN.findall(text) for text in samples(random)]
    accepted = 0
    for _ in range(ROUNDS):
        tokens = list(random.choice(texts))
        for _ in range(random.choice((1, 1, 2, 4))):
            at = random.randrange(len(tokens) + 1)
            other = random.choice(random.choice((ODD, random.choice(texts))))
            if random.random() < 0.6:
                at = random.choice([n for n, x in enumerate(tokens) if x[:1].isdigit()] or [0])
                tokens[at] = str(
                    random.choice((0, 1, 2 ** random.randrange(34) - random.randrange(2)))
                )
                continue
            tokens[at : at + random.choice((0, 1, 1, 3))] = [other]
        text = "".join(tokens)
        try:
            rule = outcome(parse_rule, text)
            assert rule == outcome(syntax._parse_any, text, "", 0, False)
            outcome(parse_rule, text, "", 0, True)
            if not isinstance(rule, tuple):
                accepted += 1
                check_usable(rule)
        except Exception as error:
            pytest.fail(f"{text[:2000]!r}: {error!r}"[:3000])
    assert ROUNDS // 20 < accepted < ROUNDS // 2


def damaged(random, data):
    data = bytearray(data)
    for _ in range(random.choice((1, 1, 2, 5))):
        at = random.randrange(48 if len(data) > 50 else 0, len(data))
        data[at] = random.choice(
            (0, 1, 255, data[at] ^ 1 << random.randrange(8), random.randrange(256))
        )
    return bytes(data[: random.randrange(len(data))] if random.random() < 0.05 else data)


def test_damaged_bytes_are_a_rule_or_a_message():
    random = Random(ROUNDS)
    rules = [
        x
        for x in (outcome(parse_rule, text) for text in samples(random))
        if not isinstance(x, tuple)
    ]
    accepted = 0
    for _ in range(ROUNDS):
        original = random.choice(rules)
        data = damaged(random, packed(original))
        try:
            rule = unpacker(original)(data)
        except ValueError as error:
            if not re.search("length|short|no table", str(error)):
                pytest.fail(f"{data.hex()}: {error!r}")
            continue
        accepted += 1
        try:
            assert check_usable(rule) in (None, rule)
        except Exception as error:
            pytest.fail(f"{data.hex()}: {format_rule(rule)}: {error!r}"[:3000])
    assert accepted > ROUNDS // 2


def test_a_damaged_frame_is_a_packet_or_cut_short():
    random = Random(ROUNDS)
    kinds = [(x, y) for x in (f.IPV4, f.IPV6, f.ARP, f.MPLS) for y in (f.TCP, f.UDP, f.ICMP, 0)]
    frames = [Packet(f.NW_PROTO.put(f.DL_TYPE.put(0, x), y), bytes(9)).to_frame() for x, y in kinds]
    for _ in range(ROUNDS):
        frame = damaged(random, bytes(48) + random.choice(frames))[48:]
        try:
            Packet.from_frame(frame).to_frame()
        except ValueError as error:
            if "cut short" not in str(error):
                raise
