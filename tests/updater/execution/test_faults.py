import pytest

from tests.support.chaos import FAULTS, Chaos
from tests.support.chaos_per_flow import PerFlowChaos
from tests.support.chaos_side_by_side import SideBySideChaos


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, 100])
def test_the_promises_hold_under_random_faults(first):
    happened = set()
    for seed in range(first, first + 100):
        print(f"seed {seed}: python -m tests.support.chaos {seed}")
        chaos = Chaos(seed)
        assert chaos.run() == [], f"seed {seed}"
        happened |= chaos.happened
    assert happened == {*FAULTS, "back_out"}


@pytest.mark.parametrize(("kind", "seed"), [(Chaos, 756), (PerFlowChaos, 231), (PerFlowChaos, 288)])
def test_a_harmful_back_out_a_late_report_and_a_refused_handover(kind, seed):
    assert kind(seed).run() == []


def test_believing_barriers_breaks_them():
    breaches = " ".join(text for seed in range(15) for text in Chaos(seed, is_naive=True).run())
    assert "too soon" in breaches
    assert "a packet went" in breaches


@pytest.mark.slow
def test_per_flow_updates_break_no_connection_under_random_faults():
    happened = set()
    for seed in range(50):
        chaos = PerFlowChaos(seed)
        assert chaos.run() == [], f"python -m tests.support.chaos_per_flow {seed}"
        happened |= chaos.happened
    assert happened >= {"kill_worker", "kill_controller", "disconnect", "pause", "back_out"}


def test_per_packet_updates_do_break_some():
    assert any("connections broke" in " ".join(PerFlowChaos(seed, True).run()) for seed in range(5))


@pytest.mark.slow
def test_updates_side_by_side_keep_the_promises_under_random_faults():
    overlapped = 0
    for seed in range(50):
        chaos = SideBySideChaos(seed)
        assert chaos.run() == [], f"python -m tests.support.chaos_side_by_side {seed}"
        overlapped += chaos.overlapped
    assert overlapped > 40


def test_updates_that_know_nothing_of_each_other_fail():
    assert any("they ended as" in " ".join(SideBySideChaos(seed, True).run()) for seed in range(3))
