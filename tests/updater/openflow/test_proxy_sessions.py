"""What the proxy sends and withholds, message by message, in virtual time."""

import struct

import pytest

from tests.support.proxied import Proxied, fuzz
from updater.openflow.proxy.ordering import WaitFor

both_versions = pytest.mark.parametrize("version", [1, 4], ids=["1.0", "1.3"])


def settled(*arguments, version=4, **options):
    proxied = Proxied(*arguments, **options)
    s1 = proxied.connect(version)
    proxied.wait(2)
    return proxied, s1


@both_versions
def test_on_an_honest_switch_a_change_goes_at_once_and_its_barrier_waits_to_settle(version):
    proxied = Proxied("honest")
    s1 = proxied.connect(version)
    s1.send(change := s1.change(1, 2), barrier := s1.barrier())
    assert change in s1.taken
    assert not s1.has_answer_to(barrier)
    proxied.wait(0.06)
    assert s1.has_answer_to(barrier)


def test_a_burst_is_followed_in_the_pause_after_it_without_what_was_refused():
    proxied = Proxied("honest", sends_acks=True)
    s1 = proxied.connect()
    changes = [s1.change(n, 2) for n in range(600)]
    s1.send(*changes)
    s1.say(s1.error(changes[300]))
    proxied.wait(1)
    assert len(s1.session.changes.followed.table) == 599
    codes = {data[4:8]: data[10:12].hex() for data in s1.heard if data[1] == 1}
    assert [codes[x[4:8]] for x in changes] == ["c07e"] * 300 + ["0001"] + ["c07e"] * 299


@both_versions
def test_an_answer_to_a_packet_in_waits_for_nothing_but_its_barrier_reply_does(version):
    proxied = Proxied()
    s1 = proxied.connect(version)
    for number in (1, 2):
        s1.say(packet := s1.packet_in(number))
        answer = s1.change(number, 2), s1.barrier(), s1.packet_out(s1.ofproto.OFPP_TABLE)
        s1.send(*answer)
        assert packet in s1.heard
        assert all(map(s1.has_taken, answer))
    proxied.wait(0.9)
    assert not s1.has_answer_to(answer[1])
    proxied.wait(0.2)
    assert s1.has_answer_to(answer[1])


@pytest.mark.parametrize("barriers", ["early", "reordering"])
def test_on_a_switch_known_to_lag_a_packet_for_the_table_waits_for_its_rule(barriers):
    proxied, s1 = settled(barriers)
    s1.say(s1.packet_in(1))
    s1.send(s1.change(1, 2), s1.barrier(), out := s1.packet_out(s1.ofproto.OFPP_TABLE))
    assert out not in s1.taken
    proxied.wait(2)
    assert out in s1.taken


def test_a_rule_that_takes_packets_from_one_that_forwards_is_no_mere_answer():
    proxied, s1 = settled()
    s1.send(s1.change(port=2, priority=1))
    proxied.wait(2)
    s1.say(s1.packet_in(1))
    s1.send(s1.change(1), s1.barrier(), later := s1.change(2, 2))
    assert not s1.has_taken(later)


@pytest.mark.parametrize(
    ("wait_for", "number", "options", "goes"),
    [
        (WaitFor.ALL, 2, {}, False),
        (WaitFor.OVERLAPPING, 2, {}, True),
        (WaitFor.OVERLAPPING, 2, {"command": 3}, True),
        (WaitFor.OVERLAPPING, 1, {"command": 4}, False),
        (WaitFor.OVERLAPPING, None, {"priority": 5}, False),
        (WaitFor.OVERLAPPING, 2, {"table_id": 1}, False),
        (WaitFor.OVERLAPPING, 2, {"table_id": 255, "command": 3}, False),
    ],
)
def test_what_may_pass_a_barrier_on_a_switch_that_reorders(wait_for, number, options, goes):
    proxied, s1 = settled("reordering", wait_for=wait_for)
    s1.send(s1.change(1, 2), barrier := s1.barrier(), later := s1.change(number, 1, **options))
    assert (s1.has_taken(later), s1.has_answer_to(barrier)) == (goes, False)
    proxied.wait(3)
    assert s1.has_taken(later)
    assert s1.has_answer_to(barrier)


def test_disjoint_rules_keep_their_order_where_a_packet_may_meet_both():
    proxied, s1 = settled("reordering", wait_for=WaitFor.OVERLAPPING)
    parser = s1.ofproto_parser
    again = parser.OFPInstructionActions(4, [parser.NXActionResubmitTable(table_id=0)])
    s1.send(
        s1.packed(parser.OFPFlowMod(s1, match=parser.OFPMatch(eth_type=1), instructions=[again]))
    )
    proxied.wait(3)
    s1.send(s1.change(1, 2), s1.barrier(), later := s1.change(2, 2))
    assert not s1.has_taken(later)


def test_a_delete_all_is_spared_only_while_the_table_is_freshly_known_to_be_empty():
    proxied = Proxied()
    s1, s2 = proxied.connect(), proxied.connect(dpid=2)
    s1.send(wipe := s1.change(command=3), barrier := s1.barrier())
    assert (s1.has_taken(wipe), s1.has_answer_to(barrier)) == (False, True)
    proxied.wait(2)
    s2.send(wipe)
    proxied.wait(20)
    assert s2.has_taken(wipe)


def test_changes_under_way_when_the_role_is_lost_get_a_timer_and_no_error():
    proxied, s1 = settled("early", sends_acks=True)
    s1.send(s1.change(1, 2), barrier := s1.barrier())
    s1.say(s1.raw(4, struct.pack("!IIIB3xQ", 0x4F4E4600, 1911, 3, 0, 0), xid=999))
    assert not s1.has_answer_to(barrier)
    proxied.wait(1.5)
    assert [data[10:12].hex() for data in s1.heard if data[1] == 1] == ["c07f"]
    assert s1.has_answer_to(barrier)


def test_an_auxiliary_connection_leaves_the_main_one_alone():
    proxied, main = settled("honest")
    auxiliary = proxied.connect(auxiliary=1)
    auxiliary.say(packet := auxiliary.packet_in(1))
    assert packet in auxiliary.heard
    assert not [data for data in auxiliary.taken if data[1] == 14]
    assert (main.session.ended, proxied.sessions.attached) == ("", {"s1": main.session})


def test_a_bundle_is_followed_without_its_refused_messages_and_its_reply_waits():
    proxied, s1 = settled("early")
    s1.send(*s1.bundle(s1.change(7, 2), number=2, end=6))
    *filling, commit = s1.bundle(s1.change(1, 2), s1.change(2, 2), s1.change(3, 2))
    s1.send(*filling, commit)
    sent = next(data for data in s1.taken if data[8:] == commit[8:])
    s1.say(s1.error(filling[2]), sent[:21] + b"\5" + sent[22:])
    assert not s1.has_answer_to(commit)
    proxied.wait(3)
    assert s1.has_answer_to(commit)
    followed = s1.session.changes.followed
    assert (len(followed.table), followed.is_whole) == (2, True)


def test_a_switch_that_answers_no_barrier_is_dropped():
    proxied, s1 = settled("honest")
    s1.is_mute = True
    s1.send(s1.change(1, command=4), barrier := s1.barrier())
    proxied.wait(31)
    assert "answered no barrier" in s1.session.ended
    assert not s1.has_answer_to(barrier)


@pytest.mark.parametrize("seed", range(12))
def test_no_message_raises_or_harms_another_switch(seed, caplog):
    bystander = fuzz(seed)
    assert not [record for record in caplog.records if record.exc_info]
    assert bystander.session.ended == ""
