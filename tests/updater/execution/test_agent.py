import pytest

from updater.acks.setup import AckSetup
from updater.acks.states import AckState, Change, Technique
from updater.execution.agent import Agent
from updater.execution.commands import Closed, Open, ReadTables, Submit, TablesRead
from updater.formats.rule_syntax import parse_rule
from updater.network.configuration import Settings
from updater.network.messages import BarrierReply, TableReply
from updater.network.topology import Switch, Topology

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
    agent.receive(1, TableReply(xid, (RULE,)), 0)
    assert answers(agent) == [
        TablesRead({"s1": [RULE] * 2}, {"s2": "s2 (dpid 0x2) is not connected"})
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
    (news,) = answers(agent)
    assert [(r.id, r.state, r.note) for r in news.reports] == [
        (7, AckState.UNKNOWN, "s1 disconnected")
    ]


def test_an_update_that_was_cut_off_can_send_nothing(agent):
    agent.receive(1, TableReply(ask(agent, Open("first", SETUP)), ()), 0)
    ask(agent, Open("second", SETUP))
    agent.obey(Submit("first", (Change(7, "s1", RULE),)), 0)
    assert agent.advance(0) == ([], [("first", Closed())])
