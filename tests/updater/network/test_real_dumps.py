"""Dumps that other programs wrote, through our reader, encoder and decoder, on a real bridge."""

import pytest

from tests.support.networks import shared_data
from tests.support.rules import dumped_lines
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.network.encoding.size import unwritable

METER = "meter=2247,kbps,band=type=drop,rate=1"


def loadable(lines):
    """What OpenFlow 1.3 can say of them."""
    lines = [line.replace("selection_method=dp_hash,", "") for line in lines]
    return lines + [METER] * any("meter:2247" in line for line in lines)


@pytest.mark.slow
@pytest.mark.parametrize(("folder", "least"), [("pipelines", 9), ("flow-files", 11)])
def test_a_dump_is_written_and_read_back_unchanged(ours, theirs, folder, least):
    patterns = ("[0-9]*dump*", "dump*", "*addflows*") if folder == "flow-files" else ("*",)
    paths = [path for pattern in patterns for path in shared_data(folder).glob(pattern)]
    assert len(paths) >= least
    for path in paths:
        lines = loadable(dumped_lines(path))
        rules = [parse_rule(line) for line in lines]
        assert [parse_rule(format_rule(rule)) for rule in rules] == rules
        assert [rule for rule in rules if rule.unknowns or unwritable(rule)] == []
        ours.clear()
        theirs.clear()
        theirs.load(lines)

        assert ours.write(rules) == []
        assert ours.differences(theirs) == "", path.name
        assert set(ours.read()) == set(theirs.read()) == set(rules), path.name
        for version in ("13", "15"):
            assert {*map(parse_rule, theirs.dump(version))} == {x for x in rules if x.is_flow}


def test_one_switch_dumped_in_two_versions_is_the_same_rules():
    folder = shared_data("pipelines")
    older, newer = (dumped_lines(folder / f"ovn-1-before{x}.txt") for x in ("", "-of15"))
    assert set(older) != set(newer)
    assert set(map(parse_rule, older)) == set(map(parse_rule, newer))
