from random import Random

from updater.formats.ofctl.rules import parse_rule
from updater.network.differences import PerTable, aligned, applied, differences, replaced


def random_tables(random):
    return {
        switch: tuple(
            parse_rule(f"priority={p},ip,nw_dst=10.0.0.{n},actions=output:{random.randint(1, 2)}")
            for p in (1, 2)
            for n in range(4)
            if random.random() < 0.6
        )
        for switch in random.sample("abc", 2)
    }


def contents(tables):
    return {(switch, rule) for switch, table in tables.items() for rule in table}


def test_a_difference_leads_from_the_old_tables_to_the_new_and_has_nothing_more():
    for seed in range(100):
        random = Random(seed)
        old, new = random_tables(random), random_tables(random)
        found = differences(old, new)
        assert contents(applied(old, found)) == contents(new)
        keys = {(switch, rule.key) for switch, rule in contents(old) ^ contents(new)}
        assert sorted(each.place for each in found) == sorted(keys)


def test_aligned_tables_share_all_that_is_equal():
    for seed in range(100):
        random = Random(seed)
        tables, reference = random_tables(random), random_tables(random)
        shared = aligned(tables, reference)
        assert contents(shared) == contents(tables)
        assert all(each.old != each.new for each in replaced(reference, shared))
    same = aligned(random_tables(Random(1)), reference := random_tables(Random(1)))
    assert all(same[switch] is reference[switch] for switch in reference)


def test_a_fact_is_worked_out_once_for_each_table():
    seen = []
    sizes = PerTable(lambda table: seen.append(table) or len(table))
    old = random_tables(Random(2))
    first = next(iter(old))
    new = {**old, first: old[first][1:]}
    assert sizes(old) == list(map(len, old.values()))
    assert sizes(new) == list(map(len, new.values()))
    assert sizes.by_switch(new) == {name: len(table) for name, table in new.items()}
    assert len(seen) == 3
