import pytest

from tests.support.chaos import FAULTS, Chaos


@pytest.mark.parametrize("first", [0, 100])
def test_the_five_promises_hold_under_random_faults(first):
    happened = set()
    for seed in range(first, first + 100):
        print(f"seed {seed}: python -m tests.support.chaos {seed}")
        chaos = Chaos(seed)
        assert chaos.run() == [], f"seed {seed}"
        happened |= chaos.happened
    assert happened == {*FAULTS, "back_out"}


def test_believing_barriers_breaks_them():
    breaches = " ".join(text for seed in range(15) for text in Chaos(seed, is_naive=True).run())
    assert "too soon" in breaches
    assert "a packet went" in breaches
