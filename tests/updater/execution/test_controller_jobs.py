"""Reading, trying tags and sharing, with the real agent on emulated switches in virtual time."""

from dataclasses import replace

import pytest

from tests.support.agents import VirtualDesk, changes
from tests.support.virtual import measured
from updater.acks.states import AckState, Technique
from updater.execution import commands as c
from updater.execution.controller.jobs import ReadJob
from updater.formats.ofctl.rules import parse_rule
from updater.lab.emulator import EmulatedNetwork
from updater.lab.faults import EARLY, HONEST, REORDERING
from updater.lab.traffic import Flow, Traffic
from updater.lab.workloads import TRIANGLE
from updater.network.clock import Clock
from updater.network.configuration import Settings
from updater.network.messages import FlowMod, Part, Refusal, TableRequest
from updater.network.topology import Port

MONITORED = replace(HONEST, has_monitor=True)
ROUTES = [f"ip,nw_dst=10.0.{n}.0/24,actions=output:2" for n in range(100)]
GROUP_BIT = "01:00:00:00:00:00/01:00:00:00:00:00"
TAG = (
    parse_rule(f"actions=set_field:{GROUP_BIT}->eth_src"),
    parse_rule(
        f"dl_src={GROUP_BIT},actions=set_field:00:00:00:00:00:00/01:00:00:00:00:00->eth_src"
    ),
)
LINKS = [Port("s1", 2), Port("s2", 2), Port("s2", 1)]


def desk_of(behaviour=HONEST, rules=()):
    network = EmulatedNetwork(TRIANGLE, Clock(), dict.fromkeys(TRIANGLE.switches, behaviour))
    for rule in rules:
        network.switches["s1"].table.put(parse_rule(rule))
    return VirtualDesk(network)


def whole_listings(desk):
    requests, desk.sent = [x for _, x in desk.sent if isinstance(x, TableRequest)], []
    return sum(x.part is Part.FLOWS and x.table is None for x in requests)


def test_each_part_has_its_own_xid_and_a_late_one_is_awaited():
    group = "group_id=1,type=all,bucket=actions=output:2"
    desk = desk_of(replace(HONEST, interleaves=True), [group, "ip,actions=group:1"])
    assert parse_rule(group) in desk.read().tables["s1"]
    xids = [message.xid for _, message in desk.sent]
    assert len(set(xids)) == len(xids) >= 12


def test_a_switch_that_ignores_the_request_for_meters_is_still_read():
    desk = desk_of(rules=ROUTES)
    s1 = desk.network.switches["s1"]
    obey = s1.obey
    s1.obey = lambda x: None if getattr(x, "part", None) is Part.METERS else obey(x)
    assert len(desk.read().tables["s1"]) == 100


@pytest.mark.parametrize("behaviour", [MONITORED, HONEST], ids=["monitored", "listed"])
def test_a_known_version_is_answered_with_what_anyone_has_changed_since(behaviour):
    desk = desk_of(behaviour, ROUTES)
    desk.update(changes("s1", "arp,actions=2"))
    known = desk.read().versions
    whole_listings(desk)

    assert desk.read(known=known).changes["s1"] == ([], [])
    desk.update(changes("s1", "arp,actions=3", f"-{ROUTES[0]}"))
    stranger = parse_rule(ROUTES[5].replace("output:2", "drop"))
    desk.network.switches["s1"].obey(FlowMod(0, stranger))
    read = desk.read(known=known)

    assert read.tables == {}
    assert set(read.changes["s1"].written) == {parse_rule("arp,actions=3"), stranger}
    assert read.changes["s1"].removed == [parse_rule(ROUTES[0])]
    assert whole_listings(desk) == (0 if behaviour is MONITORED else 9)
    assert len(desk.read(known={"s1": "forgotten"}).tables["s1"]) == 101


@pytest.mark.parametrize("gap", ["silence", "reconnect"])
def test_a_copy_is_not_believed_over_a_gap_in_the_monitor(gap):
    desk = desk_of(MONITORED, ROUTES)
    desk.update(changes("s1", "arp,actions=2"))
    known = desk.read().versions
    unseen = parse_rule("ipv6,actions=1" if gap == "silence" else "arp,actions=1")
    desk.network.switches["s1"].table.put(unseen)
    if gap == "reconnect":
        desk.agent.disconnect(1)
        desk.agent.connect(1)
    assert desk.read(known=known).changes["s1"].written == [unseen]


@pytest.mark.parametrize("action", ["drop", "output:2"])
def test_twins_and_unreadable_rules_are_never_passed_over(action):
    desk = desk_of(rules=["vlan_vid=0,actions=output:2"])
    twin = parse_rule(f"vlan_vid=0,actions={action}")
    s1 = desk.network.switches["s1"]
    reply = s1.to_controller

    def with_more(message):
        if getattr(message, "part", None) is Part.FLOWS:
            odd = {"unreadable": ("table 7: what?",), "owners": ((7, 0),)}
            message = replace(message, rules=(*message.rules, twin), **odd)
        reply(message)

    s1.to_controller = with_more
    assert "cannot read (table 7: what?)" in desk.read().problems["s1"]
    read = desk.read(settings=Settings(unmanaged_tables=(7,)))
    assert "another owner's rule that cannot be read" in read.remarks[0]
    assert "s1 lists 2 entries with one match" in read.remarks[1]
    assert [bool(rule.unmodelled) for rule in read.tables["s1"]] == [action == "drop"]


def test_an_inspection_reads_the_rules_that_overlap_with_their_counters_and_the_ports():
    desk = desk_of(rules=[*ROUTES, "priority=1,actions=drop", "table=2,arp,actions=1"])
    traffic = Traffic(desk.network, [Flow.of(Port("s1", 1), "ip,nw_dst=10.0.7.1")], 100)
    desk.rest(0.1)
    traffic.stop()
    sent = sum(traffic.collect().values())
    host, wanted = parse_rule("ip,nw_dst=10.0.7.1,actions="), parse_rule(ROUTES[9])
    asked = {"s1": [wanted.key]}, {"s1": [host.match]}, True
    found = desk.ask(c.Inspect, desk.dpids | {"s9": 9}, *asked)

    counts = {rule: (packets, bool(octets)) for rule, packets, octets in found.rules["s1"]}
    miss = parse_rule("priority=1,actions=drop")
    assert counts == {parse_rule(ROUTES[7]): (sent, True), wanted: (0, False), miss: (0, False)}
    assert found.entries["s1"] == {0: 101, 2: 1}
    assert [x.packets_out for x in found.port_counters["s1"]] == [0, sent, 0]
    assert all(port.is_up for port in found.ports["s1"])
    assert list(found.problems) == ["s9"]


def try_tag(desk, tag=TAG):
    """Every packet that no rule of the trial takes would go to a host."""
    strays = []
    for switch in desk.network.switches.values():
        switch.table.put(parse_rule("priority=1,actions=output:9"))
    desk.network.taps.append(lambda port, _: port.number == 9 and strays.append(port))
    tried = desk.ask(c.TryTag, desk.setup(), *tag, LINKS)
    desk.rest(1)
    assert strays == []
    assert [len(switch.table) for switch in desk.network.switches.values()] == [1, 1, 1]
    return dict(tried.failed), dict(tried.untried)


@pytest.mark.parametrize("behaviour", [HONEST, REORDERING], ids=lambda b: b.barriers)
def test_a_tag_fails_on_the_link_that_drops_it_and_a_dead_link_is_not_its_fault(behaviour):
    assert try_tag(desk_of(behaviour)) == ({}, {})
    desk = desk_of(behaviour)
    desk.network.filters.append(lambda port, x: port != LINKS[0] or not x.to_frame()[6] & 1)
    desk.network.cut.add(LINKS[1])
    failed, untried = try_tag(desk)
    assert failed == {LINKS[0]: "the link from s1:2 to s2:1 did not carry frames with the tag"}
    assert list(untried) == [LINKS[1]]


def test_a_vlan_tag_fails_where_full_frames_have_no_room_for_it():
    push = parse_rule("actions=push_vlan:0x8100,set_field:8190->vlan_vid")
    desk = desk_of()
    desk.network.filters.append(lambda _, packet: len(packet.to_frame()) <= 1518)
    failed, _ = try_tag(desk, (push, parse_rule("dl_vlan=4094,actions=pop_vlan")))
    assert len(failed) == 3
    assert "full-size frames" in failed[LINKS[0]]


def test_a_tag_fails_on_a_switch_that_cannot_write_it():
    desk = desk_of()
    s1 = desk.network.switches["s1"]
    obey = s1.obey

    def refuse(message):
        if isinstance(message, FlowMod) and TAG[0].actions[0] in message.rule.actions:
            s1.to_controller(Refusal(message.xid, "it cannot use an action"))
        else:
            obey(message)

    s1.obey = refuse
    assert try_tag(desk)[0] == {LINKS[0]: "s1 cannot write the tag: it cannot use an action"}


@pytest.mark.parametrize("technique", [Technique.AUTO, Technique.SEQUENTIAL])
def test_updates_that_share_run_side_by_side_and_a_retry_cuts_off_only_its_own(technique):
    desk = desk_of(EARLY)
    desk.profiles = dict.fromkeys(TRIANGLE.switches, measured(EARLY))
    one, other = (desk.open(name, technique=technique) for name in ("1", "2"))
    work = {one: changes("s1", *ROUTES[:40]), other: changes("s1", *ROUTES[40:80])}
    for channel, submitted in work.items():
        desk.obey(c.Submit(channel, submitted))
    desk.rest(0.1)
    for channel, submitted in work.items():
        assert {x.state for x in desk.finish(channel, submitted)} == {AckState.CONFIRMED}

    desk.open("1")
    assert (c.Closed() in desk.answers[one], c.Closed() in desk.answers[other]) == (True, False)
    desk.obey(c.Submit(other, more := changes("s1", *ROUTES[80:], first=41)))
    assert {x.state for x in desk.finish(other, more)} == {AckState.CONFIRMED}
    desk.open()
    assert c.Closed() in desk.answers[other]


def test_a_job_that_fails_takes_no_other_with_it(monkeypatch):
    desk = desk_of(rules=ROUTES)
    channel = desk.open()
    monkeypatch.setattr(ReadJob, "_begin", lambda *_: 1 / 0)
    assert desk.read() == c.Closed()
    desk.obey(c.Submit(channel, submitted := changes("s1", "arp,actions=2")))
    assert desk.finish(channel, submitted)[0].state is AckState.CONFIRMED
