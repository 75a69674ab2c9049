from dataclasses import replace

import pytest

from tests.support.virtual import measured
from updater.acks.setup import AckSetup
from updater.acks.states import AckState, Change, Technique
from updater.execution.commands import (
    Closed,
    Lost,
    Measure,
    Measured,
    Open,
    ReadTables,
    Submit,
    TablesRead,
)
from updater.execution.controller.agent import Agent
from updater.formats.ofctl.rules import parse_rule
from updater.lab.faults import HONEST
from updater.network.configuration import Settings
from updater.network.messages import BarrierReply, Identity, TableReply
from updater.network.rule import PROFILE_COOKIE
from updater.network.topology import Switch, Topology
from updater.profiling.profiler import ProfileRequest

RULE = parse_rule("ip,actions=drop")
SETUP = AckSetup(Topology({"s1": Switch(1)}), Settings(), {}, Technique.BARRIER)


@pytest.fixture
def agent():
    agent = Agent()
    agent.connect(1)
    return agent


def ask(agent, command):
    """The xid of the last message that the command causes."""
    agent.obey(command, 0)
    return agent.advance(0)[0][-1][1].xid


def answers(agent, now=0):
    return [answer for _, answer in agent.advance(now)[1]]


def test_a_table_is_reported_only_when_its_last_part_is_in(agent):
    xid = ask(agent, ReadTables("c", {"s1": 1, "s2": 2}))
    agent.receive(1, TableReply(xid, (RULE,), more=True), 0)
    assert answers(agent) == []
    other = parse_rule("arp,actions=drop")
    agent.receive(1, TableReply(xid, (other,)), 0)
    assert answers(agent) == [
        TablesRead({"s1": [RULE, other]}, {"s2": "s2 (dpid 0x2) is not connected"})
    ]


@pytest.mark.parametrize("disconnects", [True, False])
def test_half_a_table_is_never_reported(agent, disconnects):
    agent.receive(1, TableReply(ask(agent, ReadTables("c", {"s1": 1})), (RULE,), more=True), 0)
    if disconnects:
        agent.disconnect(1)
    (read,) = answers(agent, now=0 if disconnects else 20)
    assert read.tables == {}
    assert ("disconnected" if disconnects else "within 15 s") in read.problems["s1"]


def test_a_reconnect_voids_what_was_pending(agent):
    agent.receive(1, TableReply(ask(agent, Open("c", SETUP)), ()), 0)
    barrier = ask(agent, Submit("c", (Change(7, "s1", RULE),)))
    agent.disconnect(1)
    agent.connect(1)
    agent.receive(1, BarrierReply(barrier), 0)
    lost, news = answers(agent)
    assert lost == Lost("s1")
    assert [(r.id, r.state, r.note) for r in news.reports] == [
        (7, AckState.UNKNOWN, "s1 disconnected")
    ]


def test_an_update_that_was_cut_off_can_send_nothing(agent):
    agent.receive(1, TableReply(ask(agent, Open("first", SETUP)), ()), 0)
    ask(agent, Open("second", SETUP))
    agent.obey(Submit("first", (Change(7, "s1", RULE),)), 0)
    assert agent.advance(0) == ([], [("first", Closed())])


@pytest.mark.parametrize(("firmware", "state"), [(None, "confirmed"), ("2.0", "assumed")])
def test_a_profile_holds_only_for_the_firmware_that_was_measured(agent, firmware, state):
    profile = measured(HONEST)
    agent.receive(1, Identity(firmware or profile.description, (), 1), 0)
    agent.receive(
        1, TableReply(ask(agent, Open("c", replace(SETUP, profiles={"s1": profile}))), ()), 0
    )
    agent.receive(1, BarrierReply(ask(agent, Submit("c", (Change(7, "s1", RULE),)))), 0)
    assert answers(agent, now=1)[-1].reports[-1].state == state


def test_an_update_interrupts_profiling_which_clears_up(agent):
    request = ProfileRequest(SETUP.topology, SETUP.settings, ["s1"])
    agent.receive(1, TableReply(ask(agent, Measure("p", request)), ()), 0)
    ((_, features),) = agent.advance(0)[0]
    agent.receive(1, TableReply(features.xid, ()), 0)
    agent.advance(0)
    agent.receive(1, TableReply(ask(agent, Open("c", SETUP)), ()), 0)
    sweep, barrier = (message for _, message in agent.advance(2)[0])
    agent.receive(1, BarrierReply(barrier.xid), 2)
    agent.advance(2)

    assert sweep.cookie == PROFILE_COOKIE
    assert answers(agent, now=4) == [
        Measured({}, {"s1": "an update started"}),
        TablesRead({"s1": []}, {}),
    ]
