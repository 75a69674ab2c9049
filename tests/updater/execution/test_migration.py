"""Per-flow migration in virtual time. A connection breaks if its packets go two ways."""

from dataclasses import replace
from random import Random

import pytest

from tests.support.migrating import CLIENTS, ONE, SHORT, TWO, Migration, client
from tests.support.networks import configuration, example
from updater.acks.states import AckState
from updater.execution.controller.update_engine import UpdateEngine
from updater.formats.flow_list import parse_flow_list
from updater.formats.ofctl.matches import parse_match
from updater.lab.connections import any_client
from updater.lab.emulator import EmulatedSwitch
from updater.lab.faults import EARLY, HONEST, REORDERING
from updater.network import fields as f
from updater.network.flows import mirrored
from updater.network.match import Match
from updater.network.messages import FlowMod, Forward, PacketIn
from updater.network.packet import Packet
from updater.network.rule import is_transient
from updater.network.topology import Port

BEHAVIOURS = pytest.mark.parametrize(
    "behaviour", [HONEST, EARLY, REORDERING], ids=lambda each: each.barriers
)
FOR_EVER = 10**6


def losing(is_lost):
    """A control channel that loses some of the redirected packets."""

    def channel(message):
        is_redirected = isinstance(message, PacketIn) and is_transient(message.cookie)
        return () if is_redirected and is_lost(message) else (0.001,)

    return channel


@pytest.mark.slow
@BEHAVIOURS
@pytest.mark.parametrize("profiled", [True, False])
@pytest.mark.parametrize("mechanism", ["sard", "sard-copy", "periodic"])
def test_no_connection_breaks_and_the_budget_holds(mechanism, behaviour, profiled):
    rate = 8 if mechanism == "periodic" else 30
    migration = Migration(mechanism, behaviours={"balancer": behaviour}, profiled=profiled)
    migration.load(rate).run().assert_finished_unharmed()
    (report,) = migration.migrate_reports
    is_sure = profiled and behaviour is HONEST
    assert report.state is (AckState.CONFIRMED if is_sure else AckState.ASSUMED)
    assert migration.most_sub_rules > 8


def test_a_per_packet_update_breaks_connections():
    broken, lost = Migration("auto").load().run().harm()
    assert broken > 5
    assert lost == 0


@pytest.mark.parametrize("budget", [2, 3, 8, 200])
def test_any_budget_is_kept_to(budget):
    Migration(budget=budget).load(3).run(3000).assert_finished_unharmed()


def test_later_rounds_split_what_is_too_busy_to_idle_out():
    migration = Migration(budget=16).load(60).run()
    migration.assert_finished_unharmed()
    assert migration.status.rounds > 5


@BEHAVIOURS
@pytest.mark.parametrize("mechanism", ["sard", "sard-copy"])
def test_flows_begin_at_every_instant_of_the_handover(mechanism, behaviour):
    migration = Migration(mechanism, behaviours={"balancer": behaviour}, budget=10_000)
    switch, opened = migration.network.switches["balancer"], []
    count, random = switch.on_active, Random(0)

    def open_one():
        address = f"100.{random.randrange(96, 128)}.{random.randrange(256)}.{random.randrange(256)}"
        opened.append(migration.connections.open(client(address), 2.5))

    def around_each_change(change):
        count(change)
        if not (is_transient(change.rule.cookie) and change.idle_seconds) or len(opened) < 60:
            for delay in (0, 0.0005, 0.0015, 0.0025, 0.02, 0.1):
                migration.clock.call_later(delay, open_one)

    switch.on_active, switch.on_arrival = around_each_change, lambda _: open_one()
    migration.load(5).run(8)
    switch.on_active, switch.on_arrival = count, lambda _: None
    migration.run().assert_finished_unharmed()
    assert {connection.way[-1][0].number for connection in opened} == {2, 3}


def test_a_lost_packet_in_makes_it_watch_longer():
    migration = Migration("sard-copy", gap=0.95)
    migration.connections.open(client("100.96.0.1"), 20)
    seen = []

    def is_lost(message):
        seen.append(message)
        return len(seen) == 1

    migration.wait(0.5)
    migration.run(channel=losing(is_lost)).assert_finished_unharmed()
    assert migration.status.watched_again == 1


def test_the_same_loss_breaks_the_flow_if_the_counter_does_not_show_it(monkeypatch):
    monkeypatch.setattr("updater.execution.migration.live_flows.LiveFlows.count", lambda *_: None)
    migration = Migration("sard-copy", gap=0.95)
    migration.connections.open(client("100.96.0.1"), 20)
    migration.wait(0.5)
    assert migration.run(channel=losing(lambda _: True)).harm() == (1, 0)


@pytest.mark.parametrize("share", [0.05, 0.9])
def test_a_controller_that_cannot_keep_up_restores_the_old_rule_and_says_so(share):
    migration, random = Migration().load(100), Random(0)
    migration.run(channel=losing(lambda _: random.random() < share))
    assert "could not keep up" in migration.executor.failure.note
    assert migration.transient() == []

    migration.wait(1.5)
    migration.connections.judge()
    lost = migration.connections.lost_packets
    late = migration.connections.open(client("100.96.0.1"), 0)
    assert migration.harm() == (0, lost)
    assert late.way[-1][0].number == 2


def test_a_dead_controller_leaves_no_black_hole():
    migration = Migration(heartbeat_seconds=10).load().run(2)
    assert migration.transient()
    migration.network.switches["balancer"].to_controller = lambda _: None
    migration.wait(4)
    assert migration.transient() == []
    late = migration.connections.open(client("100.96.0.1"), 0)
    assert migration.harm()[0] == 0
    assert late.way[-1][0].number == 2


def test_a_switch_finishes_the_handover_for_a_controller_that_dies_in_it():
    migration = Migration(behaviours={"balancer": EARLY}).load(100)
    switch, obey = migration.network.switches["balancer"], EmulatedSwitch.obey
    moved = []

    def die_after_one_packet_has_gone_the_new_way(message):
        if not moved:
            obey(switch, message)
        if isinstance(message, Forward) and message.rule.actions[-1].port == 3:
            moved.append(message)

    switch.obey = die_after_one_packet_has_gone_the_new_way
    migration.run(8)

    assert moved
    assert moved[0].rule in switch.table


def test_a_refused_sub_rule_turns_the_lane_back():
    migration = Migration().load(100)
    switch = migration.network.switches["balancer"]
    switch.table_size = 16
    migration.run()

    assert "the table is full" in migration.migrate_reports[0].note
    assert migration.transient() == []
    late = migration.connections.open(client("100.96.0.1"), 0)
    migration.harm()
    assert late.way[-1][0].number == 2


@pytest.mark.parametrize("mechanism", ["sard", "sard-copy"])
def test_flows_that_begin_just_before_a_refusal_arrives_stay_whole(mechanism):
    migration = Migration(mechanism).load(20)
    switch, obey = migration.network.switches["balancer"], EmulatedSwitch.obey
    switch.table_size = 16
    late = []

    def open_flows_at_the_first_sub_rule(message):
        if isinstance(message, FlowMod) and message.idle_seconds and not late:
            late.extend(
                migration.connections.open(client(f"100.{96 + n}.7.7"), 3) for n in range(32)
            )
        obey(switch, message)

    switch.obey = open_flows_at_the_first_sub_rule
    migration.run()

    assert "the table is full" in migration.migrate_reports[0].note
    assert migration.harm() == (0, 0)
    assert {each.way[-1][0].number for each in late} == {2}


@pytest.mark.parametrize("seconds", [0.5, 1.5, 2.3, 3.1, 4.2, 5.5])
def test_a_new_controller_carries_on(seconds):
    migration = Migration("sard-copy", budget=16).load(40).run(seconds)
    assert not migration.executor.ended
    migration.network.switches["balancer"].to_controller = lambda _: None
    migration.wait(2)
    migration.run().assert_finished_unharmed()


@pytest.mark.parametrize("seconds", [0.5, 1.02, 1.5, 3.1])
def test_it_can_be_stopped_for_any_length_of_time(seconds):
    migration = Migration(budget=16).load(40)
    migration.clock.call_later(seconds, lambda: migration.simulation.executor.stop())
    migration.run()
    assert [report.state for report in migration.migrate_reports] == [AckState.WAITING]
    assert not any("CONTROLLER" in repr(rule) for rule in migration.transient())
    migration.wait(30)
    migration.run().assert_finished_unharmed()


def test_a_flow_that_never_ends_is_named_and_can_be_cut_over():
    migration = Migration(budget=8).load(10)
    migration.connections.open(client("100.96.0.1", 4000), FOR_EVER)
    seen = []

    def look_and_cut():
        seen.append(migration.status)
        migration.simulation.engine.cut_over()

    migration.clock.call_later(60, look_and_cut)
    migration.run()
    ((_, match, _, is_one_flow),) = seen[0].holds
    assert (seen[0].is_lingering, seen[0].flows_held, is_one_flow) == (True, 1, True)
    assert "nw_src=100.96.0.1," in match
    assert "tp_src=4000" in match
    assert 0.99 < seen[0].space_moved < 1
    assert migration.migrate_reports[0].note == "cut over with about 1 flow still live"
    assert migration.harm() == (1, 0)
    migration.assert_left_nothing()


def test_many_connections_from_one_address_do_not_hold_it_for_ever():
    behind_nat = any_client(
        CLIENTS, Match(client("100.96.0.1").header, f.ALL_BITS & ~f.TP_SRC.bits)
    )
    Migration().load(5, behind_nat).run(120).assert_finished_unharmed()


@pytest.mark.parametrize(("listed", "broken"), [(5, 0), (3, 2)])
def test_feedback_spares_the_flows_that_a_server_lists(listed, broken):
    text = "".join(f"ESTAB 0 0 192.0.2.1:80 100.96.{n}.1:1000\n" for n in range(listed))
    migration = Migration("feedback", listed=tuple(parse_flow_list(text, "ss.txt")))
    for n in range(5):
        migration.connections.open(client(f"100.96.{n}.1"), 6)
    assert migration.run().harm() == (broken, 0)
    assert migration.status.packets_redirected == 0


def test_cloning_on_a_switch_without_learn_moves_nothing():
    migration = Migration("cloning").load().run()
    assert "refused a rule" in migration.executor.failure.note
    assert migration.harm() == (0, 0)


def one_switch(*rules):
    return configuration({"switches": {"s1": {"dpid": 1}}, "rules": {"s1": list(rules)}})


@pytest.mark.parametrize(
    ("match", "fixed", "field"),
    [
        ("ipv6,ipv6_src=2001:db8::/32", "tcp6,ipv6_dst=fd00::1", f.IPV6_SRC),
        ("ipv6,ipv6_dst=2001:db8::/32", "udp6,ipv6_src=fd00::1", f.IPV6_DST),
        ("ip,nw_dst=10.0.0.0/8", "tcp,nw_src=192.0.2.1", f.NW_DST),
    ],
)
def test_it_splits_on_either_address_of_either_version(match, fixed, field):
    old, new = (one_switch(f"in_port=1,{match},actions=output:{port}") for port in (2, 3))
    flows = any_client(Port("s1", 1), parse_match(match).narrowed(parse_match(fixed)), field)
    migration = Migration(old=old, new=new).load(30, flows).run()
    migration.assert_finished_unharmed()
    assert migration.most_sub_rules > 8


@pytest.mark.parametrize("mechanism", ["sard", "auto"])
def test_a_server_that_leaves_can_answer_until_its_last_flow_has_ended(mechanism):
    migration = Migration(mechanism, TWO, ONE)
    asked, answered = [], []

    def answer(port, packet):
        if port.number == 3:
            asked.append(packet)
            reply = Packet(mirrored(Match(packet.header, f.ALL_BITS)).value)
            migration.clock.call_later(0.2, migration.network.enter, port, reply)
        elif port == CLIENTS:
            answered.append(packet)

    migration.network.taps.append(answer)
    migration.load().run().harm()
    assert (len(answered) == len(asked) > 0) == (mechanism == "sard")


@BEHAVIOURS
def test_edges_migrate_in_parallel_across_a_core_that_lies(behaviour):
    old, new = example("ring/clockwise"), example("ring/anticlockwise")
    old, new = (replace(each, demands=()) for each in (old, new))
    migration = Migration(
        old=old, new=new, behaviours=dict.fromkeys(old.topology.switches, behaviour)
    )
    hosts = list(old.topology.hosts.values())
    for here in hosts:
        for there in hosts:
            if here != there:
                flows = any_client(here.at, parse_match(f"tcp,nw_dst={there.ip}"))
                migration.connections.keep_opening(2, flows, SHORT)
    migration.wait(3)
    migration.run().assert_finished_unharmed()
    reports = [(at, r) for at, r in migration.simulation.reports if migration.steps[r.id - 1].terms]
    assert len(migration.simulation.engine.statuses) > 1
    assert len({at for at, report in reports if report.state is AckState.SENT}) == 1


@pytest.mark.parametrize("stale_seconds", [0.15, 0.3])
def test_a_flow_cache_that_keeps_copying_after_the_redirect_breaks_nothing(stale_seconds):
    migration = Migration("sard-copy", budget=1000).load(200)
    control = migration.network.switches["balancer"].control

    def go_stale():
        control.behaviour = replace(HONEST, min_lag_seconds=stale_seconds)
        control.after_changes = lambda call: migration.clock.call_later(0, call)

    migration.clock.call_later(0.5, go_stale)
    migration.clock.call_later(1.2, lambda: delattr(control, "after_changes"))
    assert migration.run().harm() == (0, 0)


def test_the_status_counts_down_to_the_handover_and_gives_no_end_for_flows_that_linger():
    def status_after(seconds):
        migration = Migration(heartbeat_seconds=5)
        migration.connections.open(client("100.96.0.1"), 30)
        return migration.run(seconds).status

    early, later, lingering, done = map(status_after, (2, 4, 25, 100))
    assert early.watch_seconds_left - later.watch_seconds_left == 2
    assert early.seconds_left > later.seconds_left > later.watch_seconds_left > 0
    assert (lingering.watch_seconds_left, lingering.seconds_left) == (None, None)
    assert done.seconds_left == 0


def test_a_resumed_run_copies_since_the_load_of_its_redirect_may_have_ended_the_last(monkeypatch):
    submit = UpdateEngine.submit

    def as_resumed(engine, changes, now):
        submit(engine, [replace(change, is_resumed=True) for change in changes], now)

    monkeypatch.setattr(UpdateEngine, "submit", as_resumed)
    migration = Migration(heartbeat_seconds=5).load().run(7, channel=losing(lambda _: True))
    assert migration.status.rounds == 1
    assert migration.harm() == (0, 0)


@pytest.mark.parametrize(("version", "flushes"), [("3.1.0", 2), ("3.1.3", 0)])
def test_a_faulty_flow_cache_is_flushed_before_and_after(version, flushes):
    migration, seen = Migration().load(), set()
    descriptions = {"balancer": f"Nicira, Inc., Open vSwitch, {version}"}
    migration.setup = replace(migration.setup, descriptions=descriptions)
    migration.network.switches["balancer"].on_arrival = lambda change: seen.add(change.rule.match)
    migration.run().assert_finished_unharmed()
    assert sum(bool(match.mask & f.PKT_MARK.bits) for match in seen) == flushes


def through_instructions(port, rules):
    hosts = {f"h{n}": {"at": f"balancer:{n}"} for n in (1, 2, 3)}
    plain = "tcp,in_port=1,nw_dst=192.0.2.7,actions=output:{}"
    texts = [rule.format(port) for rule in (plain, *rules)]
    return configuration(
        {"switches": {"balancer": {"dpid": 1}}, "hosts": hosts, "rules": {"balancer": texts}}
    )


@pytest.mark.parametrize(
    "rules",
    [
        ("goto_table:1", "table=1,ip,actions=output:{}"),
        ("write_actions(output:{})",),
        ("meter:1,output:{}", "meter=1,pktps,band=type=drop,rate=10000"),
    ],
    ids=["table", "action set", "meter"],
)
def test_traffic_that_meets_instructions_is_divided_since_a_packet_out_has_none(rules):
    rules = f"ip,in_port=1,nw_dst=192.0.2.100,actions={rules[0]}", *rules[1:]
    old, new = (through_instructions(port, rules) for port in (2, 3))
    migration = Migration(old=old, new=new).load(5)
    beside = any_client(CLIENTS, parse_match("tcp,nw_dst=192.0.2.7"))
    migration.load(5, beside).run().assert_finished_unharmed()
    chosen = {
        f.NW_DST.get(step.rule.match.value) & 255: step.terms.mechanism
        for step in migration.steps
        if step.terms
    }
    assert chosen == {7: "sard", 100: "periodic"}
