"""Verdicts and summaries of random networks, judged by the frames that Open vSwitch delivers."""

import os
from contextlib import closing
from dataclasses import replace
from itertools import product
from random import Random

import pytest

from tests.conftest import require
from tests.support.bridge import Bridge
from tests.support.networks import configuration
from tests.updater.verification.test_verdicts import assessed, result
from updater.formats.ofctl.matches import parse_match
from updater.formats.properties.packets import parse_packet
from updater.formats.properties.sentences import read_properties
from updater.lab.ovs import OvsSandbox, ovs_is_installed
from updater.network import fields as f
from updater.network.match import Match
from updater.network.packet import Packet
from updater.network.topology import Port
from updater.verification import reach
from updater.verification.results import verify

NETWORKS = int(os.environ.get("CUTOVER_JUDGED_NETWORKS", "12"))
HOSTS = {"h1": "s1:1", "h2": "s1:2", "h3": "s2:1", "h4": "s2:2"}
LINK = 3
MATCHES = (
    *("", "", "", "", "reg0={n}", "reg1={n}/1", "metadata={n}", "in_port={p}", "dl_vlan=5"),
    *("vlan_tci=0", "ip", "ip", "udp", "tcp", "arp", "ip,nw_dst=0.0.0.{n}", "udp,tp_dst={n}"),
    *("tcp,tp_dst={n}", "ip,nw_ttl=63", "dl_vlan=6", "dl_type=0x8100"),
)
EDITS = (
    *("load:{n}->reg0[]", "load:{n}->reg1[]", "load:{p}->reg0[]", "set_field:{n}->metadata"),
    *("push_vlan:0x8100,set_field:4102->vlan_vid", "push_vlan:0x88a8", "move:reg0[]->reg1[]"),
    *("load:{p}->in_port[]", "mod_dl_src:02:00:00:00:00:0{n}", "move:in_port[]->reg0[0..15]"),
)
IP_EDITS = ("dec_ttl", "dec_ttl", "mod_nw_dst:0.0.0.{n}", "mod_nw_ttl:{p}", "load:{n}->nw_ecn[]")
UDP_EDITS = ("set_field:{n}->udp_dst", "move:udp_dst[]->reg0[0..15]", "load:{n}->udp_dst[0..1]")
OUTPUTS = ("output:{p}", "output:{p}", "output:3", "output:3", "in_port", "flood", "group:1")
OTHERS = ("output:reg0[0..15]", "push:reg0[]", "pop:reg1[]", "exit")
CALLS = ("resubmit(,{t})", "resubmit(,{t})", "resubmit({p},{t})", "clone(resubmit(,{t}))")


def network(first, second=()):
    return configuration(
        {
            "switches": {"s1": {"dpid": 1}, "s2": {"dpid": 2}},
            "links": [[f"s1:{LINK}", f"s2:{LINK}"]],
            "hosts": {name: {"at": at} for name, at in HOSTS.items()},
            "rules": {"s1": list(first), "s2": list(second)},
        }
    )


class Bridges:
    """Two bridges, with this as the cable between them."""

    def __init__(self, ovs):
        self.bridges = {name: Bridge(ovs, name, (1, 2, LINK)) for name in ("s1", "s2")}
        self._held = {}

    def close(self):
        for bridge in self.bridges.values():
            bridge.close()

    def load(self, loaded):
        for name, bridge in self.bridges.items():
            # Open vSwitch 3.1.0 can abort on deleting a rule that has just gone with its group.
            for are_flows in (True, False):
                rules = [x for x in self._held.get(name, ()) if x.is_flow == are_flows]
                assert bridge.write(rules, delete=True) == []
            self._held[name] = loaded.rules.get(name, ())
            assert bridge.write(self._held[name]) == []

    def deliver(self, frame):
        """The host and the bytes of each copy of a frame from h1, or None if some go on and on."""
        names, delivered = {at: name for name, at in HOSTS.items()}, []
        arrivals = [("s1", 1, frame)]
        for switch, in_port, arriving in arrivals:
            for port, sent in self.bridges[switch].forward(in_port, arriving):
                if port == LINK:
                    arrivals.append(("s2" if switch == "s1" else "s1", LINK, sent))
                else:
                    delivered.append((names[f"{switch}:{port}"], sent))
            if len(arrivals) > 6:
                return None
        return sorted(delivered)


@pytest.fixture(scope="module")
def bridges():
    require(ovs_is_installed(), "Open vSwitch")
    with closing(OvsSandbox()) as ovs, closing(Bridges(ovs)) as both:
        yield both


def frame_of(header):
    ttl = f.NW_TTL.get(header) or 64
    return Packet(header & f.ALL_BITS, bytes(40), ttl=ttl).to_frame()


def packets():
    """Each header as a switch sees it, with a frame. Some frames have two VLAN headers."""
    kinds = [f"{x},nw_dst=0.0.0.{n},tp_dst={m}" for x, n, m in product(("udp", "tcp"), "01", "12")]
    for kind, vlan in product([*kinds, "arp"], ("vlan_tci=0", "dl_vlan=5")):
        header = parse_match(f"{kind},{vlan}").value
        for ttl in (64, 1) if kind != "arp" else (0,):
            yield f.NW_TTL.put(header, ttl), frame_of(f.NW_TTL.put(header, ttl))
        if vlan == "dl_vlan=5":
            double = Packet(header, bytes(40), (f.VLAN_TCI.put(0, 0x1006),)).to_frame()
            yield f.DL_TYPE.put(header, f.DOT1Q), double


def filled(random, form, table):
    later = random.randint(min(table + 1, 3), 3)
    return form.format(n=random.randrange(3), p=random.randint(1, 3), t=later)


def random_actions(random, match, table):
    edits = EDITS + IP_EDITS * match.startswith(("ip", "udp", "tcp"))
    edits += UDP_EDITS * match.startswith("udp")
    forms = [*random.choices(edits, k=4), *random.choices(OUTPUTS, k=4), random.choice(OTHERS)]
    forms += CALLS * (table < 3)
    actions = ["pop_vlan"] * ("dl_vlan" in match and random.random() < 0.7)
    actions += random.choices(forms, k=random.randint(1, 4))
    if random.random() < 0.3:
        actions.append(random.choice(["write_actions(output:{p})"] * 2 + ["clear_actions"]))
    actions += ["goto_table:{t}"] * (table < 3 and random.random() < 0.5)
    return ",".join(filled(random, each, table) for each in actions)


def random_group(random):
    edits = (*EDITS[:5], *IP_EDITS[:3], UDP_EDITS[0], "pop_vlan")
    buckets = [f"bucket={random.choice(edits)},output:{{p}}" for _ in range(2)]
    return ",".join(["group_id=1,type=all", *(filled(random, each, 0) for each in buckets)])


def random_switch(random):
    """Its lines, and for each another that may take its place."""
    pairs = [(random_group(random), random_group(random))]
    for table, priority in product(range(4), range(3)):
        match = filled(random, random.choice(MATCHES), table) * bool(priority)
        head = f"table={table},priority={priority},{match},actions="
        one, other = (random_actions(random, match, table) for _ in range(2))
        twice = f"dec_ttl,{one}" if match.startswith(("ip", "udp", "tcp")) else f"output:2,{one}"
        pairs.append(
            (head + one, head + random.choice([other, twice] * ("pop" not in one) or [other]))
        )
    return pairs


def random_networks(random, changes):
    pairs = [random_switch(random) for _ in range(2)]
    yield network(*([x for x, _ in each] for each in pairs))
    for _ in range(changes):
        changed = random.choice(pairs[0] * 2 + pairs[1])
        yield network(*([pair[pair is changed] for pair in each] for each in pairs))


CLASSES = (
    *("ip", "arp", "dl_type=0x8100", "udp,tp_dst=1", "tcp,tp_dst=1", "tcp,tp_dst=2,vlan_tci=0"),
    *("udp,nw_dst=0.0.0.1,tp_dst=2,dl_vlan=5", "tcp,nw_dst=0.0.0.0,dl_vlan=5"),
)


@pytest.mark.parametrize("seed", range(NETWORKS))
def test_no_frame_belies_a_verdict(bridges, seed):
    (checked,) = random_networks(Random(seed), 0)
    bridges.load(checked)
    seen = [(header, bridges.deliver(frame)) for header, frame in packets()]
    claims = list(product(("never reaches", "reaches"), HOSTS, CLASSES))
    texts = [f"h1 {verb} {host} for {match}" for verb, host, match in claims]
    properties = read_properties(checked, "f", dict(zip(texts, texts, strict=True)))

    for (verb, host, match), found in zip(
        claims, verify(checked, properties, 0, open_vswitch=["s1", "s2"]), strict=True
    ):
        is_wanted = verb == "reaches"
        if found.holds:
            # That a packet lives long enough to arrive is taken for granted.
            about = (
                copies
                for header, copies in seen
                if parse_match(match).accepts(header) and copies is not None
                if not (is_wanted and f.NW_TTL.get(header) == 1)
            )
            assert all((host in dict(copies)) == is_wanted for copies in about), found.name
        elif found.counterexample and "0x8100" not in match:
            copies = bridges.deliver(frame_of(parse_packet(found.counterexample["packet"])))
            assert copies is None or (host in dict(copies)) != is_wanted, found


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(NETWORKS))
def test_every_frame_that_fares_otherwise_is_in_the_summary(bridges, seed, monkeypatch):
    old, *changed = random_networks(Random(seed), 3)
    bridges.load(old)
    sent = [(header, frame) for header, frame in packets() if f.NW_TTL.get(header) != 1]
    before = [bridges.deliver(frame) for _, frame in sent]
    sorters, kinds_at = [], reach.Sorter.kinds_at
    monkeypatch.setattr(reach.Sorter, "kinds_at", lambda x, p: sorters.append(x) or kinds_at(x, p))

    for new in changed:
        sorters.clear()
        summary = assessed(old, new, open_vswitch=["s1", "s2"]).reach
        bridges.load(new)
        for (header, frame), was in zip(sent, before, strict=True):
            will, kinds = bridges.deliver(frame), set()
            for sorter in sorters[:1]:
                packet = sorter.sets.of(Match(header & f.ALL_BITS, f.ALL_BITS))
                packet &= sorter.sets.of(Match(header & f.NW_TTL.bits, f.NW_TTL.bits))
                listed = zip(reach.TITLES, kinds_at(sorter, Port("s1", 1)), strict=False)
                kinds = {kind for kind, headers in listed if (headers & packet).satisfiable()}
            if was is not None and will is not None:
                assert was == will or (kinds and summary), (frame.hex(), was, will)
                assert not ("loses" in kinds and will), frame.hex()
                assert not ("gains" in kinds and was), frame.hex()


WRITING_2 = "actions=write_actions(output:2),goto_table:1"


def reached(bridges, text):
    return {host for host, _ in bridges.deliver(frame_of(parse_packet(text)))}


@pytest.mark.parametrize(
    ("rules", "match", "packet"),
    [
        (
            [
                "ip,actions=load:2->reg0[],resubmit(,1),output:reg0[0..15]",
                "table=1,ip,actions=dec_ttl,load:0->reg0[]",
            ],
            "ip",
            "udp,nw_ttl=1",
        ),
        (["udp,actions=output:udp_dst[]"], "udp,tp_dst=65531", "udp,tp_dst=65531"),
        (
            [
                "group_id=1,type=all,bucket=set_field:9->udp_dst,resubmit(,1)",
                "actions=group:1",
                "table=1,tcp,tp_dst=22,actions=output:2",
            ],
            "tcp",
            "tcp,tp_dst=22",
        ),
        (
            [
                "udp,nw_dst=9.9.9.9,actions=ct(nat,table=1)",
                "table=1,udp,nw_dst=9.9.9.9,actions=ct(commit,nat(dst=10.0.0.2))",
                "table=1,udp,nw_dst=10.0.0.2,ct_state=+trk+new,actions=output:2",
            ],
            "ct_state=+new",
            "udp,nw_dst=9.9.9.9,tp_src=7,tp_dst=7",
        ),
        (
            [WRITING_2, "table=1,actions=clone(mod_dl_src:02:00:00:00:00:07),clear_actions"],
            "udp",
            "udp",
        ),
        (
            [
                "group_id=1,type=all,bucket=resubmit(,1)",
                "actions=group:1",
                "table=1,actions=write_actions(output:2)",
            ],
            "udp",
            "udp",
        ),
    ],
    ids=["ttl ends", "port is flood", "other protocol", "new again", "clone's set", "bucket's set"],
)
def test_a_way_that_is_easily_overlooked_is_real_and_not_said_to_be_closed(
    bridges, rules, match, packet
):
    bridges.load(network(rules))
    assert "h2" in reached(bridges, packet) | reached(bridges, packet)
    assert not result(network(rules), f"h1 never reaches h2 for {match}").holds


@pytest.mark.parametrize(
    ("packet", "label"),
    [
        ("udp,ip_dscp=5", "mpls_tc=5"),
        ("udp6", "mpls_label=2"),
        ("mpls,mpls_label=9,mpls_bos=1", "mpls_label=9"),
    ],
)
def test_a_new_label_is_made_of_what_lies_beneath_it(bridges, packet, label):
    labelling = network(["actions=push_mpls:0x8847,output:3"], [f"mpls,{label},actions=output:1"])
    bridges.load(labelling)
    assert reached(bridges, packet) == {"h3"}
    assert result(labelling, f"h1 never reaches h3 for {packet}").verdict == "broken"


def test_a_rule_that_is_read_from_a_switch_and_not_understood_leaves_it_undecided(bridges):
    bridges.load(network([]))
    bridge = bridges.bridges["s1"]
    bridge.load(["cookie=7,actions=encap(nsh),encap(ethernet),output:2"])
    held = replace(network([]), rules={"s1": bridge.read()})
    assert reached(bridges, "udp") == {"h2"}
    bridge.clear()

    (cause,) = result(held, "h1 never reaches h2").undecided_by
    assert "encap" in cause.rule
