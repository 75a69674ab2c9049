from ipaddress import ip_address, ip_network
from itertools import combinations
from random import Random

import pytest

from updater.analysis.cover import Prefix, smallest_cover


def covers(prefixes, addresses):
    return all(any(0 <= a - p.first < p.size for p in prefixes) for a in addresses)


def size(prefixes):
    return sum(prefix.size for prefix in prefixes)


def by_recursion(addresses, budget, bits):
    """The least size over every split of the budget at every node of the whole trie."""
    if not addresses:
        return 0
    if budget == 0:
        return float("inf")
    if bits == 0:
        return 1
    halves = [[a for a in addresses if (a >> bits - 1 & 1) == side] for side in (0, 1)]
    if not all(halves):
        return by_recursion(addresses, budget, bits - 1)
    splits = (
        by_recursion(halves[0], n, bits - 1) + by_recursion(halves[1], budget - n, bits - 1)
        for n in range(1, budget)
    )
    return min([1 << bits, *splits])


def test_the_papers_example():
    addresses = [int(ip_address(f"59.78.45.{n}")) for n in (192, 195, 199, 203, 207)]
    found = [str(ip_network((p.first, 32 - p.free_bits))) for p in smallest_cover(addresses, 3)]
    assert found == ["59.78.45.192/29", "59.78.45.203/32", "59.78.45.207/32"]


@pytest.mark.parametrize("seed", range(40))
def test_no_set_of_prefixes_is_smaller(seed):
    random = Random(seed)
    addresses, budget = random.sample(range(32), random.randint(1, 9)), random.randint(1, 4)
    useful = {Prefix(a >> n << n, n) for a in addresses for n in range(6)}
    choices = (each for n in range(1, budget + 1) for each in combinations(useful, n))
    found = smallest_cover(addresses, budget)
    assert len(found) <= budget
    assert covers(found, addresses)
    assert size(found) == min(size(each) for each in choices if covers(each, addresses))


@pytest.mark.slow
@pytest.mark.parametrize("bits", [10, 62, 63, 128])
@pytest.mark.parametrize("seed", range(4))
def test_longer_lists_and_wide_addresses_agree_with_plain_recursion(seed, bits):
    random = Random(seed)
    addresses = list({random.getrandbits(bits) for _ in range(20)})
    found = smallest_cover(addresses, 8)
    assert len(found) <= 8
    assert covers(found, addresses)
    assert size(found) == by_recursion(addresses, 8, bits)


def test_the_edge_cases():
    assert smallest_cover([], 3) == []
    assert smallest_cover([7, 7], 3) == [Prefix(7, 0)]
    assert smallest_cover([4, 5, 6, 7], 4) == [Prefix(4, 2)]
    with pytest.raises(ValueError, match="at least 1"):
        smallest_cover([1], 0)


@pytest.mark.parametrize("budget", [40, 150, 290])
def test_wide_addresses_are_exact_to_the_last_one(budget, monkeypatch):
    random = Random(budget)
    addresses = [random.getrandbits(random.choice([12, 70, 128])) for _ in range(300)]
    found = size(smallest_cover(addresses, budget))
    monkeypatch.setattr("updater.analysis.cover._FEW_SUMS", 10**9)
    assert found == size(smallest_cover(addresses, budget))
