"""What is kept of a table from one small change to the next."""

from dataclasses import replace
from random import Random

from updater.analysis.slots import Delta
from updater.formats.ofctl.rules import parse_rule


def test_a_run_of_small_changes_finds_the_rules_that_a_fresh_look_does():
    random, old = Random(1), ()

    def slots(*tables):
        return [(x.old, x.new) for x in Delta(["s"], *({"s": each} for each in tables)).slots["s"]]

    for _ in range(200):
        match = f"ip,nw_dst=10.0.{random.randrange(4)}.0/{random.choice([22, 23, 24])}"
        rule = parse_rule(f"priority={random.randrange(3)},{match},actions={random.randint(1, 2)}")
        kept = [replace(x) if random.random() < 0.1 else x for x in old if x.key != rule.key]
        new = (*kept, *[rule] * (random.random() < 0.7))
        assert slots(old, new) == slots(list(old), list(new))
        old = new
