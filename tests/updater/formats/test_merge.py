import pytest

from tests.support.networks import configuration, example_document
from updater.formats.config.merge import merge_configurations
from updater.formats.ofctl.rules import format_rule

BASE = example_document("triangle/direct")
FIRST, SECOND, THIRD = BASE["rules"]["s1"]
DROP_FIRST = FIRST.replace("output:3", "drop")


def with_s1(*rules, **sections):
    return configuration(BASE | {"rules": BASE["rules"] | {"s1": list(rules)}} | sections)


def merged(theirs, mine):
    return merge_configurations(configuration(BASE), theirs, mine)


def test_edits_of_different_things_are_both_kept():
    hosts = BASE["hosts"] | {"h3": {"at": "s2:7"}}
    theirs = with_s1(DROP_FIRST, SECOND, THIRD, hosts=hosts)
    mine = with_s1(FIRST, SECOND, "priority=5,arp,actions=drop", settings={"max_lag": "2s"})
    merge = merged(theirs, mine)
    assert merge.conflicts == []
    result = merge.configuration
    assert set(map(format_rule, result.rules["s1"])) == {
        DROP_FIRST,
        SECOND,
        "priority=5,arp,actions=drop",
    }
    assert ("h3" in result.topology.hosts, result.settings.lag_seconds) == (True, 2)


def test_the_same_edit_twice_is_no_conflict():
    assert merged(with_s1(DROP_FIRST), with_s1(DROP_FIRST)).conflicts == []


def test_two_edits_of_one_rule_show_all_three_versions():
    (conflict,) = merged(with_s1(DROP_FIRST, SECOND, THIRD), with_s1(SECOND, THIRD)).conflicts
    assert (conflict.base, conflict.theirs, conflict.mine) == (FIRST, DROP_FIRST, "")
    assert conflict.describe("update 4").splitlines()[1:] == [
        f"  in update 4: {FIRST}",
        f"  now: {DROP_FIRST}",
        "  here: absent",
    ]


@pytest.mark.parametrize(
    ("theirs", "mine", "words"),
    [
        ({"settings": {"max_lag": "2s"}}, {"settings": {"max_lag": "3s"}}, "max_lag"),
        ({"links": [*BASE["links"], ["s1:7", "s2:7"]]}, {"hosts": {"h": {"at": "s1:7"}}}, "s1:7"),
        (
            {"rules": BASE["rules"] | {"s2": ["priority=7,tcp,actions=drop"]}},
            {"rules": BASE["rules"] | {"s2": ["priority=7,ip,actions=output:1"]}},
            "same priority",
        ),
    ],
)
def test_edits_that_are_wrong_together_conflict(theirs, mine, words):
    (conflict,) = merged(configuration(BASE | theirs), configuration(BASE | mine)).conflicts
    assert words in conflict.place
