"""Plans that start where another one stopped."""

from dataclasses import replace
from random import Random

import pytest

from tests.support.networks import configuration
from tests.support.promises import SEEDS, breaches, plan_for
from tests.support.random_networks import random_pair, random_routing
from updater.formats.ofctl.rules import format_rule
from updater.planning.levels import Consistency
from updater.planning.plan import Kind, tables_after
from updater.planning.planner import plan_update


def stop_midway(steps, random):
    """The steps that are done, in order, and the changes that have been sent besides."""
    done = {}

    def ready():
        return [
            step
            for step in steps
            if step.id not in done
            and (any if step.kind is Kind.ANY else all)(first in done for first in step.after)
        ]

    for _ in range(random.randint(0, len(steps))):
        step = random.choice(ready())
        done[step.id] = step
    return list(done.values()), [step for step in ready() if step.rule and random.random() < 0.5]


def after(start, document, steps):
    """The configuration and the document once these steps are done."""
    tables = {name: list(t.values()) for name, t in tables_after(start.rules, steps).items()}
    texts = {name: list(map(format_rule, rules)) for name, rules in tables.items()}
    return replace(start, rules=tables), {**document, "rules": texts}


@pytest.mark.slow
@pytest.mark.parametrize("level", ["loop-free", "per-packet"])
@pytest.mark.parametrize("mechanism", ["auto", "subset"])
def test_a_stopped_update_can_go_back_or_on_or_elsewhere(level, mechanism):
    tags = set()
    for seed in SEEDS[: len(SEEDS) // 3]:
        random = Random(seed)
        old, new = (
            random_pair(random, ("vlan", "dscp", "auto")[seed // 2 % 3])
            if seed % 2 == 0
            else random_routing(random)
        )
        done, in_doubt = stop_midway(plan_for(old, new, level, mechanism).steps, random)
        elsewhere = {n: random.choice([old, new])["rules"][n] for n in old["switches"]}
        target = random.choice([old, new, {**old, "rules": elsewhere}])
        listed = [step for step in in_doubt if random.random() < 0.5]
        start, _ = after(configuration(old), old, done + listed)
        plan = plan_update(
            start, configuration(target), Consistency(level), unacknowledged=in_doubt
        )

        steps = plan.to_json()["steps"]
        resent = [step for step in plan.steps if step.stage == "settle" and step.rule]
        assert {(s.switch, s.rule) for s in resent} == {(s.switch, s.rule) for s in in_doubt}
        for step in steps:
            assert step["stage"] == "settle" or not in_doubt or step["after"]
        _, settled = after(configuration(old), old, done + in_doubt)
        assert not breaches(level, settled, target, steps, random), f"seed {seed}"
        tags |= {
            s["rule"].partition("dl_vlan=")[2][:4]
            for s in steps
            if s["stage"] == "copy" and "rule" in s
        }
    assert mechanism == "auto" or "4093" in tags
