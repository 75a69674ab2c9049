"""The interpreter against ofproto/trace, and against the bytes that a bridge sends."""

import os
from collections import Counter
from contextlib import closing
from itertools import permutations
from random import Random

import pytest

from tests.support import traces
from tests.support.networks import shared_data
from tests.support.rules import dumped_lines
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.network import fields as f
from updater.network.actions import Rewrite
from updater.network.fields import CtState
from updater.network.interpreter import run_pipeline
from updater.network.match import Match
from updater.network.packet import Packet
from updater.network.rule import FlowTable

PACKETS = int(os.environ.get("CUTOVER_TRACED_PACKETS", "1000"))
STATES = [
    (CtState.TRK | state).value
    for state in (
        *(CtState.NEW, CtState.NEW, CtState.EST, CtState.EST | CtState.RPL),
        *(CtState.REL, CtState.INV, CtState.EST | CtState.DNAT),
    )
]
SENT = f.ALL_BITS | f.NW_TTL.bits | f.ND_TARGET.bits | f.ND_SLL.bits | f.ND_TLL.bits


@pytest.fixture
def tracing(ours):
    with closing(traces.Tracing(ours)) as tracing:
        yield tracing


def as_sent(header):
    """Without the fields that a packet of its kind does not have."""
    kind, icmp = (f.DL_TYPE.get(header), f.NW_PROTO.get(header)), f.ICMP_TYPE.get(header)
    absent = sum(field.bits for field in f.ALL_FIELDS.values() if not f.applies(field, *kind))
    absent |= f.ND_SLL.bits * (icmp != 135) | f.ND_TLL.bits * (icmp != 136)
    return header & ~(absent | f.ND_TARGET.bits * (icmp not in (135, 136)))


def hosts(table):
    """The port and addresses of each, from OVN's rules for port security."""
    sources = f.DL_SRC.bits | f.NW_SRC.bits | f.DL_TYPE.bits
    for port in range(1, 7):
        start = Rewrite(f.IN_PORT.put(0, port), f.EVERY_BIT)
        seen = run_pipeline(table, port, start).lookups[-1].header
        for rule in table.overlapping(Match(seen, f.METADATA.bits | f.REGISTERS[14].bits), 73):
            if rule.match.mask & sources == sources and f.NW_SRC.get(rule.match.value):
                yield start.value | rule.match.value & sources


class Explorer:
    """Random packets, each bent towards a rule beside the way of one that met a new rule."""

    def __init__(self, table, random):
        self._table, self._random = table, random
        self.met = set()
        self._ways = []
        for sender, receiver in permutations(hosts(table), 2):
            header = sender | f.NW_DST.put(
                f.DL_DST.put(0, f.DL_SRC.get(receiver)), f.NW_SRC.get(receiver)
            )
            header = f.NW_PROTO.put(f.NW_TTL.put(header, 64), random.choice((f.TCP, f.ICMP)))
            passage = run_pipeline(table, f.IN_PORT.get(header), Rewrite(header, f.EVERY_BIT))
            self._ways.append((header, passage.lookups))

    def next(self):
        random = self._random
        header, lookups = random.choice(self._ways)
        beside = [
            rule
            for table, seen, _ in lookups
            for rule in self._table.overlapping(Match(seen, f.PIPELINE_BITS & ~f.CT_BITS), table)
            if rule.is_flow and rule.match.mask & SENT
        ]
        fresh = [rule for rule in beside if rule not in self.met]
        for rules in (beside, fresh or beside)[random.choice((0, 1, 1, 1, 2)) :]:
            value, mask = random.choice(rules).match
            header = header & ~(mask & SENT) | value & SENT
        if random.random() < 0.3:
            field = random.choice((f.TP_SRC, f.TP_DST, f.NW_TTL, f.IP_DSCP))
            header = field.put(header, random.randrange(field.ones + 1))
        return as_sent(header)

    def saw(self, header, passage):
        rules = {each.rule for each in passage.lookups}
        is_sent = any(port < 10 for port, _ in passage.outputs)
        if rules - self.met or is_sent:
            self._ways.append((header, passage.lookups))
            self.met |= rules


def compare(tracing, table, header, states=()):
    text, lookups, ports = tracing.theirs(header, states)
    passage, our_lookups, our_ports = traces.ours(table, header, states, text)
    # OpenFlow leaves open which of two rules of one priority a packet meets.
    tied = {
        (number, rule.priority)
        for number, seen, rule in passage.lookups
        if rule
        for other in table.overlapping(Match(seen, f.EVERY_BIT), number)
        if other is not rule and other.priority == rule.priority
    }
    found, expected = (
        Counter(x[:2] if x[:2] in tied else x for x in side) for side in (our_lookups, lookups)
    )
    assert (found - expected, expected - found, our_ports) == ({}, {}, ports), text
    assert not passage.unknown
    return passage


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ovn-1-before", "ovn-3-port", "ovn-5-backend"])
def test_random_packets_meet_the_same_rules_and_ports_in_ovn(ours, tracing, name):
    rules = [parse_rule(line) for line in dumped_lines(shared_data("pipelines") / f"{name}.txt")]
    assert ours.write(rules) == []
    table, random = FlowTable(rules), Random(name)
    explorer = Explorer(table, random)
    sent = tracked = 0
    for _ in range(PACKETS):
        header = explorer.next()
        passage = compare(tracing, table, header, random.choices(STATES, k=6))
        explorer.saw(header, passage)
        sent += any(port < 10 for port, _ in passage.outputs)
        tracked += bool(passage.tracked)
    assert len(explorer.met) > 250
    assert min(sent, tracked) > PACKETS // 50


WIDE = {32: ("reg0", "reg1", "xreg0[16..47]", "metadata[0..31]", "ip_src", "ip_dst", "pkt_mark")}
WIDE[16] = ("reg4[8..23]", "xxreg0[100..115]", "reg0[0..15]", "udp_src", "udp_dst", "tun_id[0..15]")
MATCHES = (
    *("", "", "reg0={n}", "reg1={n}/3", "xreg0={n}/1", "xxreg0=0/0x3000000000000000000000000"),
    *("metadata={n}", "in_port={p}", "nw_dst=0.0.0.{n}", "tp_dst={n}", "nw_ttl={n}", "tun_id={n}"),
    *("vlan_tci=0x1000/0x1000", "pkt_mark={n}", "ip_dscp={n}"),
)
EDITS = (
    *("set_field:{n}->reg0", "load:{n}->xxreg0[64..65]", "load:{n}->xreg0[32..33]", "dec_ttl"),
    *("set_field:0.0.0.{n}->ip_dst", "mod_nw_ttl:{n}", "set_field:{n}->udp_dst", "move:{a}->{b}"),
    *("load:1->eth_src[40]", "load:{d}->nw_tos[]", "set_field:{n}->tun_id", "load:{p}->in_port[]"),
)
ACTIONS = (
    *EDITS,
    *("output:{p}", "output:{p}", "output:{p}", "in_port", "output:reg0[0..15]", "group:{g}"),
    *("push:{a}", "pop:{b}", "push:in_port", "clone({more})", "strip_vlan", "note:01"),
    *("resubmit(,{t})", "resubmit(,{t})", "resubmit(,{t})", "resubmit({p},{t})"),
    *("bundle_load(eth_src,0,active_backup,ofport,reg0[0..15],members:{p},1)",),
)


def random_rules(random, recirculating):
    # Open vSwitch 3.1.0 has crashed on random rules with both recirculation and action sets.
    sets = 0 if recirculating else 0.3

    def fill(form, table):
        a, b = random.choices(random.choice(list(WIDE.values())), k=2)
        more = listed(ACTIONS[:-8], table, 3) if "{more}" in form else ""
        numbers = {
            "n": random.randrange(4),
            "p": random.randint(1, 3),
            "d": 4 * random.randrange(4),
        }
        later = random.randint(table + 1, 5)
        return form.format(a=a, b=b, t=later, g=random.randint(1, 2), more=more, **numbers)

    def listed(forms, table, most):
        return ",".join(
            fill(form, table) for form in random.choices(forms, k=random.randint(1, most))
        )

    in_set = (*EDITS, "output:{p}", "output:{p}", "resubmit(,5)")
    lines = [
        f"group_id={n},type=all,bucket={listed(in_set, 0, 4)},bucket={listed(in_set, 0, 4)}"
        for n in (1, 2)
    ]
    lines.append("table=5,udp,reg0=1/1,actions=output:4")
    for table in range(5):
        for priority in range(1, 5):
            actions = listed((*ACTIONS, *recirculating, *["exit"] * (priority == 3)), table, 5)
            actions += f",write_actions({listed(in_set, table, 3)})" * (random.random() < sets)
            actions += fill(",write_metadata:{n}/3,goto_table:{t}", table) * (random.random() < 0.4)
            match = fill(random.choice(MATCHES), table)
            lines.append(f"table={table},priority={priority},udp,{match},actions={actions}")
        for clause, form in ((1, "tp_dst={n}"), (1, "tp_src={n}"), (2, "nw_dst=0.0.0.{n}/0.0.0.1")):
            match = fill(form, table)
            lines.append(f"table={table},priority=9,udp,{match},actions=conjunction(7,{clause}/2)")
        lines.append(f"table={table},priority=9,udp,conj_id=7,actions={listed(ACTIONS, table, 3)}")
    return [parse_rule(line) for line in lines]


def random_packet(random):
    header = f.NW_PROTO.put(f.DL_TYPE.put(0, f.IPV4), f.UDP)
    for field in (f.NW_SRC, f.NW_DST, f.TP_SRC, f.TP_DST, f.IP_DSCP, f.NW_ECN):
        header = field.put(header, random.randrange(4))
    header = f.VLAN_TCI.put(header, random.choice((0, 0, 0x7005)))
    return Packet(header, random.randbytes(31), ttl=random.choice((1, 2, 3, 64)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(PACKETS // 100))
def test_random_pipelines_send_the_same_bytes(ours, seed):
    random = Random(seed)
    sent = 0
    for _ in range(4):
        ours.clear()
        rules = random_rules(random, ("ct(table={t})",) * (seed % 3 == 0))
        assert ours.write(rules) == []
        for _ in range(15):
            sent += len(
                same_frames(ours, FlowTable(rules), random.randint(1, 3), random_packet(random))
            )
    assert sent


def same_frames(bridge, table, in_port, packet):
    passage = run_pipeline(table, in_port, packet.as_rewrite())
    copies = [(port, packet.rewritten(rewrite)) for port, rewrite in passage.outputs if port < 9]
    expected = sorted((port, each.to_frame()) for port, each in copies)
    rules = "\n".join(format_rule(x.rule) for x in passage.lookups if x.rule)
    assert sorted(bridge.forward(in_port, packet.to_frame())) == expected, rules
    return copies


def test_random_pipelines_with_conntrack_meet_the_same_rules(ours, tracing):
    random = Random(0)
    extra = (
        *("ct(table={t},zone=reg0[0..15])", "ct(commit,table={t},exec(set_field:{n}->ct_mark))"),
        *("ct_clear", "ct(commit)"),
    )
    guards = ("ct_state=+est", "ct_state=-trk,tp_src=1", "ct_zone=1", "ct_mark=2")
    tracked = 0
    for _ in range(PACKETS // 50):
        ours.clear()
        rules = random_rules(random, extra * 2)
        for table in range(1, 5):
            rules.append(
                parse_rule(f"table={table},priority=7,udp,{random.choice(guards)},actions=5")
            )
        assert ours.write(rules) == []
        for _ in range(15):
            header = f.IN_PORT.put(random_packet(random).as_rewrite().value, random.randint(1, 3))
            tracked += bool(compare(tracing, FlowTable(rules), header, [STATES[2]] * 200).tracked)
    assert tracked > PACKETS // 20


@pytest.mark.parametrize(
    ("actions", "ports"),
    [
        ("output:2", [2]),
        ("pop_vlan,resubmit(,1)", [4]),
        ("resubmit(,1)", [4]),
        ("set_field:4100->vlan_vid,output:2,pop_vlan,output:3", [2, 3]),
    ],
)
def test_a_switch_sees_through_one_vlan_header_only(ours, actions, ports):
    lines = (f"dl_vlan=5,actions={actions}", "table=1,ip,actions=3", "table=1,priority=1,actions=4")
    rules = [*map(parse_rule, lines), parse_rule("table=1,priority=2,dl_vlan=9,actions=5")]
    assert ours.write(rules) == []
    header = f.VLAN_TCI.put(f.NW_DST.put(f.DL_TYPE.put(0, f.IPV4), 77), 0x1005)
    packet = Packet(header, bytes(40), (f.VLAN_TCI.put(0, 0x7009),))
    assert [port for port, _ in same_frames(ours, FlowTable(rules), 1, packet)] == ports


@pytest.mark.parametrize("dl_type", [f.IPV4, f.IPV6])
def test_labels_take_their_class_and_time_to_live_as_on_the_switch(ours, dl_type):
    push = "push_mpls:0x8847,2,dec_mpls_ttl,push_mpls:0x8847,set_mpls_ttl:5,3,pop_mpls:0x8847,4"
    rules = [parse_rule(f"dl_type={dl_type},actions={push}")]
    assert ours.write(rules) == []
    header = f.NW_PROTO.put(f.DL_TYPE.put(0, dl_type), f.UDP)
    packet = Packet(f.IP_DSCP.put(header, 13), bytes(40), ttl=9)
    assert len(same_frames(ours, FlowTable(rules), 1, packet)) == 3


@pytest.mark.parametrize(
    ("actions", "ports"),
    [("clone(mod_dl_src:02:00:00:00:00:05)", [2, 2]), ("clone(output:3,exit),output:4", None)],
)
def test_a_clone_has_an_action_set_and_can_end_the_original(ours, actions, ports):
    lines = ("actions=write_actions(output:2),goto_table:1", f"table=1,actions={actions}")
    rules = list(map(parse_rule, lines))
    assert ours.write(rules) == []
    sent = [port for port, _ in same_frames(ours, FlowTable(rules), 1, random_packet(Random(0)))]
    assert sent == ports if ports else 4 not in sent
