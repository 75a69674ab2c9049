from dataclasses import replace
from random import Random

from tests.support.networks import configuration
from tests.support.random_networks import random_pair
from tests.support.random_pipelines import finite_flows, random_pipelines
from updater.execution.worker.scope import Scope, scope_of
from updater.lab.traffic import Expectation
from updater.network.differences import applied, differences
from updater.network.fields import IN_PORT, METADATA
from updater.network.topology import Port
from updater.planning.plan import Kind, Stage, Step


def test_a_scope_has_every_packet_that_a_change_moves_and_the_rule_s_own_match_does_not():
    moved = missed_by_the_match = 0
    for seed in range(150):
        random = Random(seed)
        old, other = map(configuration, random.choice([random_pair, random_pipelines])(random))
        for change in [x for x in differences(old.rules, other.rules) if x.rule.is_flow][:1]:
            new = replace(old, rules=applied(old.rules, [change]))
            step = Step(1, Kind.ADD, Stage.REROUTE, (), change.switch, change.rule)
            if (scope := scope_of([step], old.rules, new)) is None:
                continue
            assert Scope.from_json(scope.to_json()) == scope
            before, after = Expectation(old), Expectation(new)
            for flow in finite_flows(old, new, ports=[Port(x, 1) for x in old.topology.switches]):
                if before.journey(flow) != after.journey(flow):
                    assert any(match.accepts(flow.header) for match in scope.matches), seed
                    own = change.rule.match.without(IN_PORT.bits | METADATA.bits)
                    moved, missed_by_the_match = (
                        moved + 1,
                        missed_by_the_match + (not own.accepts(flow.header)),
                    )
    assert moved > 70
    assert missed_by_the_match > 0
