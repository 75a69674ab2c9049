"""What is kept of a table from one small change to the next."""

from dataclasses import replace
from random import Random

import pytest

from updater.analysis.slots import Delta
from updater.analysis.table_facts import TableFacts
from updater.formats.ofctl.rules import parse_rule


def test_a_run_of_small_changes_finds_the_rules_that_a_fresh_look_does():
    random = Random(1)
    # Only a large table passes its index on.
    old = tuple(parse_rule(f"udp,nw_dst=10.1.0.1,tp_dst={n},actions=1") for n in range(1001))

    def slots(*tables):
        return [(x.old, x.new) for x in Delta(["s"], *({"s": each} for each in tables)).slots["s"]]

    for _ in range(200):
        match = f"ip,nw_dst=10.0.{random.randrange(4)}.0/{random.choice([22, 23, 24])}"
        rule = parse_rule(f"priority={random.randrange(3)},{match},actions={random.randint(1, 2)}")
        kept = [replace(x) if random.random() < 0.1 else x for x in old if x.key != rule.key]
        new = (*kept, *[rule] * (random.random() < 0.7))
        assert slots(old, new) == slots(list(old), list(new))
        old = new


@pytest.mark.parametrize(
    "text",
    [
        "ip,actions=output:1",
        "table=1,actions=drop",
        "reg0=1,actions=output:1",
        "actions=FLOOD",
        "meter=1,kbps,band=type=drop,rate=1",
    ],
)
def test_a_table_is_plain_if_each_of_its_rules_is(text):
    rules = [parse_rule("arp,actions=output:1"), parse_rule(text)]
    assert TableFacts("s", rules).is_plain == rules[1].is_plain == text.startswith("ip")
