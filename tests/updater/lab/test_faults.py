from functools import partial
from random import Random

import pytest

from updater.lab.faults import EARLY, HONEST, REORDERING, ControlPlane
from updater.network.clock import Clock


def timeline(behaviour, keys):
    """When each change took effect, in that order, and when the barrier behind it was answered."""
    clock, active, answered = Clock(), {}, {}
    control = ControlPlane(behaviour, clock, Random(1))
    for n, key in enumerate(keys):
        control.change(key, partial(lambda n: active.setdefault(n, clock.now), n))
        control.barrier(partial(lambda n: answered.setdefault(n, clock.now), n))
    clock.run_until(60)
    return list(active), [active[n] - answered[n] for n in active], max(answered.values())


def test_an_honest_switch_answers_once_the_rule_works():
    order, lags, _ = timeline(HONEST, range(100))
    assert order == sorted(order)
    assert max(lags) <= 0


def test_an_early_switch_lags_in_order_at_its_rate():
    order, lags, took = timeline(EARLY, range(450))
    assert order == sorted(order)
    assert (min(lags), max(lags), took) == pytest.approx((0.1, 0.3, 2.0), abs=0.01)


def test_a_reordering_switch_reorders_all_but_the_changes_of_one_rule():
    order, lags, _ = timeline(REORDERING, range(100))
    assert order != sorted(order)
    assert 0.3 < max(lags) <= 0.4
    assert timeline(REORDERING, ["one rule"] * 100)[0] == list(range(100))
