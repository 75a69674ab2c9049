"""An index that is made from an earlier one finds what reading every rule finds."""

from random import Random

import pytest

from updater.analysis.slots import Sieve
from updater.formats.ofctl.rules import parse_rule
from updater.network.differences import unshared
from updater.verification.change.index import RuleIndex
from updater.verification.switch.features import features_of


def random_rule(random, actions="output:1"):
    terms = [f"nw_dst=10.{random.randrange(4)}.{random.randrange(64)}.0/{random.choice([14, 24])}"]
    terms += [f"tp_dst={random.randrange(3)}"] * (random.random() < 0.3)
    return parse_rule(f"priority={random.randrange(9)},tcp,{','.join(terms)},actions={actions}")


@pytest.mark.parametrize("seed", range(5))
def test_an_index_follows_its_table_through_patches(seed):
    random = Random(seed)
    rules = (parse_rule("group_id=1,type=all"), *(random_rule(random) for _ in range(900)))
    index = RuleIndex(rules)
    for _ in range(20):
        sieve = Sieve([random_rule(random).match for _ in range(random.choice([1, 2, 40]))], 0)
        assert sorted(map(id, index.near(sieve))) == sorted(map(id, sieve.pick(rules)))
        assert index.features == features_of(rules)

        patched = list(rules)
        for _ in range(random.choice([1, 2, 12])):
            at, actions = random.randrange(len(patched)), random.choice(["2", "dec_ttl,1"])
            patched[at : at + random.randrange(2)] = [random_rule(random, actions)][: at % 3]
        patched = [x for x in patched if len(x.actions) < 2 or random.random() < 0.5]
        was, now = set(map(id, rules)), set(map(id, patched))
        assert [set(map(id, x)) for x in unshared(rules, patched)] == [was - now, now - was]
        rules, index = patched, RuleIndex(patched, index)
