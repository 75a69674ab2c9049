"""Sets of packets beside single ones: the model, the interpreter and ofproto/trace must agree."""

import os
import re
from contextlib import closing
from random import Random

import pytest

from tests.support import traces
from tests.support.bridge import Bridge
from tests.support.networks import configuration, shared_data
from tests.support.rules import dumped_lines
from tests.updater.network.test_against_trace import Explorer, random_packet, random_rules
from updater.formats.ofctl.rules import parse_rule
from updater.network import fields as f
from updater.network.actions import MAX_PORT, Rewrite
from updater.network.configuration import Configuration
from updater.network.conntrack import Tracked, new_connection
from updater.network.fields import CtState
from updater.network.interpreter import run_pipeline
from updater.network.match import ANY, Match
from updater.network.rule import FlowTable
from updater.network.topology import Port
from updater.verification.headers.sets import ENTERED, HeaderSets
from updater.verification.headers.symbolic import ENTERING
from updater.verification.switch.model import SwitchModel
from updater.verification.tracing import Tracer

PACKETS = int(os.environ.get("CUTOVER_TRACED_PACKETS", "600"))
NEW, ESTABLISHED = (CtState.TRK | state for state in (CtState.NEW, CtState.EST))
STATES = [
    NEW,
    NEW,
    ESTABLISHED,
    ESTABLISHED | CtState.RPL,
    CtState.TRK | CtState.REL,
    CtState.TRK | CtState.INV,
]
COMPARED = (
    f.DL_SRC,
    f.DL_DST,
    f.NW_SRC,
    f.NW_DST,
    f.TP_DST,
    f.ARP_TPA,
    f.IP_DSCP,
    f.NW_TTL,
    f.VLAN_VID,
)


def ovn(name):
    return [parse_rule(line) for line in dumped_lines(shared_data("pipelines") / f"{name}.txt")]


def comparable(header):
    kind = f.DL_TYPE.get(header), f.NW_PROTO.get(header)
    return tuple(field.get(header) for field in COMPARED if f.applies(field, *kind))


class Model:
    """The copies of one packet, read from what the model says of all."""

    def __init__(self, rules):
        self.sets = HeaderSets()
        self.model = SwitchModel(self.sets, rules, range(1, 10), "s1")

    def _header(self, packet, header, case):
        """`header` after the rewrites of `packet`."""
        now = header & ~(packet.mask | packet.moved_bits) | packet.value
        for word, shift, bits in packet.moved:
            if word == ENTERED:
                source = header
            else:
                ones = enumerate(self.sets.bits_of(word))
                source = sum((bit & case).satisfiable() << place for place, bit in ones)
            now |= (source << shift if shift >= 0 else source >> -shift) & bits
        return now

    def copies(self, header):
        """Those that it surely has as a packet without marks, and those that it may have."""
        sets, sure, possible = self.sets, set(), set()
        bits = self.model.read_bits | f.CT_STATE.bits | f.NW_TTL.bits | f.VLAN_BITS | f.DL_TYPE.bits
        bits &= ~f.PIPELINE_BITS | f.CT_STATE.bits
        case = sets.of(Match(header & bits, bits))
        passage = self.model.passage(f.IN_PORT.get(header), ENTERING)
        for (port, packet, _), headers in passage.exits.items():
            if port <= MAX_PORT and (own := headers & case).satisfiable():
                own = sets.unknowns.tied(own, f.CT_MARK.bits | f.CT_LABEL.bits)
                if (own := own & sets.of(Match(0, f.CT_MARK.bits))).satisfiable():
                    copy = (port, comparable(self._header(packet, header, case)))
                    possible.add(copy)
                    always = own.forall(sets.unknowns.choices)
                    sure.update([copy] * sets.unknowns.surely(always).satisfiable())
        return sure, possible


def interpreted(table, header):
    state = f.CT_STATE.get(header)

    def tracker(ct, zone, seen):
        return new_connection(ct, zone, seen) if state == NEW else Tracked(state)

    packet = Rewrite(header, f.EVERY_BIT)
    passage = run_pipeline(table, f.IN_PORT.get(header), packet, range(1, 10), tracker=tracker)
    sent = {(port, comparable(x.value)) for port, x in passage.outputs if 0 < port <= MAX_PORT}
    return passage, sent


def with_time_to_live(header):
    """The model takes one that a packet comes with never to run out."""
    return f.NW_TTL.put(header, 64) if f.NW_TTL.get(header) == 2 else header


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ovn-1-before", "ovn-5-backend"])
def test_the_model_sends_each_packet_through_ovn_as_the_interpreter_does(name):
    rules, random = ovn(name), Random(name)
    table, model = FlowTable(rules), Model(rules)
    explorer = Explorer(table, random)
    exact = delivered = 0
    for _ in range(PACKETS):
        bare = with_time_to_live(explorer.next())
        header = f.CT_STATE.put(bare, random.choice(STATES))
        passage, sent = interpreted(table, header)
        explorer.saw(bare, passage)
        sure, possible = model.copies(header)
        assert sure <= sent <= possible, Match(header, f.EVERY_BIT)
        exact += sure == possible
        delivered += bool(sure)
    assert len(explorer.met) > 250
    assert (exact > 0.9 * PACKETS, delivered > PACKETS // 50) == (True, True)


@pytest.mark.parametrize("seed", range(PACKETS // 40))
def test_the_model_sends_each_packet_through_a_random_pipeline_as_the_interpreter_does(seed):
    random = Random(seed)
    tracking = (
        "ct(table={t})",
        "ct(commit,table={t},nat(dst=0.0.0.{n}))",
        "ct(commit,nat(dst=0.0.0.{n}))",
    )
    rules = random_rules(random, tracking * (seed % 3 == 0))
    table, model = FlowTable(rules), Model(rules)
    for _ in range(30):
        header = f.NW_TTL.put(random_packet(random).as_rewrite().value, 64)
        header = f.CT_STATE.put(f.IN_PORT.put(header, random.randint(1, 3)), random.choice(STATES))
        sent = interpreted(table, header)[1]
        assert model.copies(header) == (sent, sent)


def test_traces_through_ovn_leave_where_ofproto_trace_says(ovs):
    rules, random = ovn("ovn-4-portgroup"), Random(0)
    topology = configuration({"switches": {"s1": {"dpid": 1}}, "rules": {}}).topology
    tracer, table = Tracer(Configuration(topology, {"s1": rules})), FlowTable(rules)
    explorer, delivered = Explorer(table, random), 0
    with (
        closing(Bridge(ovs, "ovn", range(1, 9))) as bridge,
        closing(traces.Tracing(bridge)) as tracing,
    ):
        assert bridge.write(rules) == []
        for _ in range(PACKETS):
            header, state = explorer.next(), random.choice(STATES).value
            explorer.saw(header, interpreted(table, f.CT_STATE.put(header, state))[0])
            text, _, ports = tracing.theirs(header, [state] * 8)
            entry, packet = Port("s1", f.IN_PORT.get(header)), f.IN_PORT.put(header, 0)
            (hop,) = tracer.trace(entry, f.CT_STATE.put(packet, state)).hops
            theirs, exits = {f"s1:{port}" for port in ports if port <= MAX_PORT}, set(hop.exits)
            # A trace shows every bucket. OVN has rules that tie for invalid packets of IPv6.
            if re.search("using bucket", text):
                assert theirs <= exits, text
            elif not (state & CtState.INV and ANY.where(f.DL_TYPE, f.IPV6).accepts(header)):
                assert theirs == exits, text
            delivered += bool(theirs)
    assert delivered > PACKETS // 50
