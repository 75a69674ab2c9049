from dataclasses import replace
from random import Random

from tests.support.networks import configuration
from tests.support.random_networks import random_pair
from tests.support.random_pipelines import finite_flows, random_pipelines
from updater.execution.worker.scope import Scope, scope_of
from updater.formats.ofctl.rules import parse_rule
from updater.lab.traffic import Expectation, Flow
from updater.network.differences import applied, differences
from updater.network.fields import IN_PORT, METADATA
from updater.network.match import Match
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


def test_no_packet_meets_a_rule_of_each_of_two_scopes_that_share_none():
    """Along a line of three switches, whose rules translate addresses."""
    addresses, apart = [f"10.0.0.{n}" for n in range(6)], 0
    fields = ("nw_src", "nw_dst")
    packets = [f"udp,nw_src={a},nw_dst={b}" for a in addresses for b in addresses]
    headers = [Flow.of(None, packet).header for packet in packets]

    def drawn(random, priority):
        matched = (f"{x}={random.choice(addresses)}" for x in fields if random.random() < 0.8)
        sets = (
            f"set_field:{random.choice(addresses)}->{x}" for x in fields if random.random() < 0.3
        )
        text = ",".join([f"priority={priority},ip", *matched, "actions=" + ",".join([*sets, "2"])])
        return f"s{random.randrange(3)}", parse_rule(text)

    def met(header, placed):
        for switch in ("s0", "s1", "s2"):
            taking = [x for name, x in placed if name == switch and x.match.accepts(header)]
            yield from ((switch, rule) for rule in taking)
            for action in max(taking, key=lambda x: x.priority).actions[:-1] if taking else ():
                header = (
                    header & ~action.field.bits | Match().where(action.field, action.value).value
                )

    network = configuration({"switches": {f"s{n}": {"dpid": n + 1} for n in range(3)}, "rules": {}})
    for seed in range(600):
        random = Random(seed)
        placed = [drawn(random, priority) for priority in range(1, 7)]
        random.shuffle(placed)
        start = {
            name: tuple(x for at, x in placed[4:] if at == name) for name in ("s0", "s1", "s2")
        }
        plans = placed[:2], placed[2:4]
        one, other = (
            scope_of([Step(1, Kind.ADD, Stage.REROUTE, (), *x) for x in plan], start, network)
            for plan in plans
        )
        if one and other and not one.conflict(other):
            apart += 1
            for header in headers:
                path = set(met(header, placed))
                assert not all(path.intersection(plan) for plan in plans), seed
    assert apart > 20
