"""Counting and sampling before approval."""

from random import Random

import pytest

from tests.support.migrating import Migration
from tests.support.networks import configuration
from tests.support.random_networks import random_pair
from updater.execution.commands import Observe, Observed, Open, TablesRead
from updater.execution.controller.agent import Agent
from updater.execution.controller.observation import copying_rule
from updater.execution.migration.sard import COPY_HEADERS
from updater.formats.ofctl.matches import parse_match
from updater.network.rule import FlowTable

LANES = {"balancer": [parse_match("ip,in_port=1,nw_src=100.96.0.0/11,nw_dst=192.0.2.100")]}


def talk(migration, commands, until):
    """The answers to commands that are given at these times, each with the rules of that moment."""
    agent, clock, switch = Agent(), migration.clock, migration.network.switches["balancer"]
    agent.connect(1)
    switch.to_controller = lambda message: agent.receive(1, message, clock.now)
    for seconds, command in commands.items():
        clock.call_later(seconds, lambda command=command: agent.obey(command, clock.now))
    heard = []
    while not any(isinstance(answer, until) for answer, _ in heard):
        migration.wait(0.01)
        messages, answers = agent.advance(clock.now)
        heard += ((answer, set(switch.table)) for _, answer in answers)
        for _, message in messages:
            switch.obey(message)
    return heard


@pytest.mark.parametrize("samples", [False, True])
def test_it_finds_the_rate_and_harms_nothing(samples):
    migration = Migration(gap=0.1).load(20, seconds=lambda _: 1)
    request = Observe("c", {"balancer": 1}, LANES, 4, samples)
    ((seen, rules),) = talk(migration, {0: request}, Observed)
    assert seen.rates["balancer"] == pytest.approx(230, rel=0.25)
    assert len(seen.flows.get("balancer", ())) == pytest.approx(100 * samples, rel=0.25)
    assert rules == set(migration.old.rules["balancer"])
    assert migration.harm() == (0, 0)


def test_an_update_cuts_a_sample_short_and_waits_for_its_rules_to_go():
    migration = Migration().load()
    commands = {0: Observe("c", {"balancer": 1}, LANES, 10, True, 1), 1: Open("u", migration.setup)}
    (seen, _), (_, rules) = talk(migration, commands, TablesRead)
    assert seen.problems == ["the sample was cut short: an update started"]
    assert rules == set(migration.old.rules["balancer"])


def test_a_copying_rule_changes_no_packets_way():
    copied = 0
    for seed in range(60):
        old, new = map(configuration, random_pair(Random(seed)))
        for switch, rules in old.rules.items():
            before, after = FlowTable(rules), FlowTable(rules)
            ingresses = [rule.match for rule in (*rules, *new.rules.get(switch, ()))]
            for rule in filter(None, (copying_rule(before, ingress) for ingress in ingresses)):
                after.put(rule)
            for header in {
                a.value | b.value for a in ingresses for b in ingresses if a.overlaps(b)
            }:
                was, now = (r.actions if (r := t.lookup(header)) else () for t in (before, after))
                assert now in (was, (COPY_HEADERS, *was)), f"seed {seed}"
                copied += now != was
    assert copied > 100
