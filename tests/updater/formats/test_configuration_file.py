import json
import re

import pytest
import yaml

from tests.support.networks import EXAMPLES, ROOT
from updater.formats.config.configuration_file import (
    format_configuration,
    parse_configuration,
    read_configuration,
)
from updater.formats.errors import InputError
from updater.formats.text import decode
from updater.network.configuration import TagField
from updater.network.topology import Port

FILE = """\
# Zürich
switches:
  s1: {dpid: 1, table_size: 1500}
  s2: {dpid: 2}
links:
  - ["s1:2", "s2:2"]
  - {ends: ["s1:3", "s2:3"], capacity: 2.5Gbps}
hosts:
  h1: {at: "s1:1", ip: 10.0.0.1}
rules:
  s1:
    - priority=100,ip,nw_dst=10.0.0.2,actions=output:2
settings: {tag_field: dscp, drain_delay: 40ms, probe_values: [11, 0x13], sequential_batch: 10}
demands:
  - {from: h1, match: "ip,nw_dst=10.0.0.2", rate: 400Mbps}
properties:
  no loops: AF (port = DROP | port = WORLD)
"""
CLEAN = parse_configuration(FILE, "f")
ONE_SWITCH = "switches: {s1: {dpid: 1}}\n"


def problems(text):
    with pytest.raises(InputError) as error:
        parse_configuration(text, "f.yaml")
    return str(error.value).splitlines()


def test_every_section_is_read():
    assert CLEAN.topology.switches["s1"].table_size == 1500
    assert CLEAN.topology.peers["s2"] == {2: Port("s1", 2), 3: Port("s1", 3)}
    assert CLEAN.topology.links[1].capacity_bps == 2_500_000_000
    assert CLEAN.topology.hosts["h1"].at == Port("s1", 1)
    assert [rule.priority for rule in CLEAN.rules["s1"]] == [100]
    assert (CLEAN.settings.tag_field, CLEAN.settings.drain_seconds) == (TagField.DSCP, 0.04)
    assert (CLEAN.settings.probe_values, CLEAN.settings.sequential_batch) == ((11, 19), 10)
    assert CLEAN.demands[0].rate_bps == 400_000_000
    assert CLEAN.properties == {"no loops": "AF (port = DROP | port = WORLD)"}


def test_printing_and_reading_back_changes_nothing():
    assert parse_configuration(format_configuration(CLEAN), "f") == CLEAN


@pytest.mark.parametrize(
    "data",
    [
        *(FILE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "latin-1")),
        FILE.replace("\n", "\r\n").encode(),
        FILE.replace("\n", "  \r\r").encode(),
        FILE.replace("  ", "\xa0\xa0").encode(),
        FILE.replace("rules", "Rules").replace("dpid", "DPID").encode(),
        json.dumps(yaml.safe_load(FILE), indent="\t").encode(),
        json.dumps(yaml.safe_load(FILE), separators=(",", ":")).encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(data):
    assert parse_configuration(decode(data, "f"), "f") == CLEAN


RULE = "priority=100,ip,nw_dst=10.0.0.2,actions=output:2"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (f"\n    - {RULE}", f" |\n    # to h2\n    {RULE}"),
        (f"\n    - {RULE}", f" {RULE}"),
        (RULE, f"['{RULE}']"),
        (RULE, f"\u201c{RULE}\u201d"),
        (RULE, f"\u2018{RULE}\u2019"),
        (RULE, f"'{RULE} # to h2'"),
        (RULE, f"cookie=0x0, duration=1.5s, table=0, n_packets=3, n_bytes=9, {RULE}"),
        ("output:2", "output: 2"),
        ("output:2", "output:s1-eth2"),
        ("priority=100,ip,nw_dst=", "priority:100,ipv4,nw_dst:"),
        ('["s1:2", "s2:2"]', "[s1-eth2, s2-eth2]"),
        ("2.5Gbps", "2.5 Gb/s"),
        ("{dpid: 2}", "{<<: {dpid: 9}, dpid: 2}"),
        (FILE, f"Here it is:\n```yaml\n{FILE}```\nThanks!\n"),
    ],
    ids=range(14),
)
def test_common_spellings_give_the_clean_file(old, new, tmp_path):
    (tmp_path / "f").write_text(FILE.replace(old, new))
    assert old in FILE
    assert read_configuration(tmp_path / "f") == CLEAN


def test_a_name_in_an_unknown_code_page_is_not_guessed():
    text = decode("switches:\n  zürich: {dpid: 1}".encode("latin-1"), "f")
    assert problems(text) == ["f.yaml:2: this line is not valid UTF-8; save the file as UTF-8"]


@pytest.mark.parametrize(
    ("text", "dpid"),
    [("10", 10), ("0x10", 16), ("0000000000000010", 16), ("00:00:00:00:00:00:00:10", 16)],
)
def test_yaml_gives_names_and_dpids_no_types_of_its_own(text, dpid):
    read = parse_configuration(f"switches:\n  no:\n    dpid: {text}", "f")
    assert read.topology.switches["no"].dpid == dpid


def test_all_problems_come_at_once_by_line():
    assert problems(
        """\
switches:
  s1: {dpid: 1, tablesize: 3}
  s2: {dpid: 1}
  s3: {dpid: 010}
links:
  - ["s1:1", "s9:1"]
  - ["s1:1", "s2:1"]
hosts:
  h1: {at: "s2:1", ip: 10.0.0.999}
rules:
  s1:
    - nw_dst=10.0.0.1,actions=ouput:1
    - priority=5,ip,actions=output:1
    - priority=5,ip,actions=output:2
    - priority=5,in_port=3,actions=output:2
    - cookie=0xc07e000000000001,actions=drop
  s1: []
rule: {}
"""
    ) == [
        "f.yaml:2: unknown key 'tablesize'; did you mean 'table_size'?",
        "f.yaml:3: dpid 1 is already that of s1",
        "f.yaml:4: dpid '010' could be decimal or hexadecimal; write hexadecimal with 0x",
        "f.yaml:6: unknown switch 's9'",
        "f.yaml:7: s1:1 is already on the link on line 6",
        "f.yaml:9: s2:1 is already on the link on line 7",
        "f.yaml:9: '10.0.0.999' is not an IP address",
        "f.yaml:12: nw_dst needs ip in the match",
        "f.yaml:12: unknown action 'ouput'; did you mean 'output'?",
        "f.yaml:14: conflicts with the rule on line 13: same priority and match",
        "f.yaml:15: conflicts with the rule on line 13: some packets match both, at the same "
        "priority (5), and the actions differ",
        "f.yaml:16: cookies that begin with 0xc07e are reserved for Cutover",
        "f.yaml:17: 's1' is already given on line 11",
        "f.yaml:18: unknown key 'rule'; did you mean 'rules'?",
    ]


BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "1: the file is empty"),
        ("just words", "1: a configuration must be a mapping"),
        ("rules: {}", "1: no network is defined yet"),
        ("switches: {s1: }", "1: switch 's1' needs 'dpid'"),
        ("switches:\n\ts1: {dpid: 1}", "2: not valid YAML or JSON.*not tabs"),
        ('{"switches":\n {"s1": {"dpid": 1}\n', "not valid YAML or JSON"),
        ("```yaml\n" + ONE_SWITCH + "```", "1: .*Markdown fence"),
        ('{\n// the core\n"switches": {}}', "3: .*comments begin with #"),
        ("switches: {'a b': {dpid: 1}}", "1: 'a b' is not a name"),
        (ONE_SWITCH + "\x00", "2: not a text file"),
        (ONE_SWITCH + "---\nrules: {}", "3: a second document"),
        (ONE_SWITCH + "rules: {s1: {a: b}}", "2: the rules of 's1' must be a list"),
        (ONE_SWITCH + "rules: {s1: [ip,actions=drop]}", "2: .*put each rule in quotes"),
        (ONE_SWITCH + "rules:\n s1: |\n  actions=1\n  ip,actions=x=", "5: unknown action"),
        (ONE_SWITCH + "rules:\n s1:\n  -", "4: the rule is empty"),
        (ONE_SWITCH + "links: [['s1:1']]", "2: a link has two ends"),
        (ONE_SWITCH + "links: [{ends: ['s1:1', 's1:2'], capacity: 10GBps}]", "2: .* not a rate"),
        (ONE_SWITCH + "settings: {probe_values: [3, 0]}", "2: 0 cannot mark probes"),
        (ONE_SWITCH + "settings: {probe_field: dl_src, probe_values: [3]}", "2: .*not an Ethernet"),
        (
            ONE_SWITCH + "settings: {tag_field: mpls}",
            "2: tag_field is vlan, dscp, pcp, dl_src or auto",
        ),
        (ONE_SWITCH + "settings: {tag_field: dscp, tag_value: 64}", "2: .* from 1 to 63"),
        ("[" * 100_000, "1: .*(nested|nesting)"),
        ("[" * 30 + "]" * 30, "1: the file is nested more than 20 deep"),
        (BOMB, "more than 5,000,000 values"),
    ],
    ids=lambda value: value[:30],
)
def test_a_broken_file_gets_its_line_and_cause(text, cause):
    assert re.search(cause, problems(text)[0])


def test_identical_rules_merge_and_overlaps_that_agree_stay():
    rules = "rules: {s1: ['ip,actions=1', 'ip actions=output:1', 'in_port=2,actions=1']}"
    assert len(parse_configuration(ONE_SWITCH + rules, "f").rules["s1"]) == 2


def test_the_clauses_of_a_conjunction_are_no_tie():
    clauses = "'ip,actions=conjunction(1,1/2)', 'in_port=2,actions=conjunction(1,2/2)'"
    assert len(parse_configuration(f"{ONE_SWITCH}rules: {{s1: [{clauses}]}}", "f").rules["s1"]) == 2


def test_a_file_with_only_rules_takes_the_current_topology_and_settings():
    read = parse_configuration("rules: {s2: [actions=drop]}", "f", CLEAN)
    assert (read.topology, read.settings) == (CLEAN.topology, CLEAN.settings)
    assert list(read.rules) == ["s2"]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*/*.yaml")), ids=lambda path: path.stem)
def test_the_examples_are_valid(path):
    assert read_configuration(path).rules


def test_the_manual_shows_a_valid_file():
    text = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/configuration.md").read_text(), re.S)[1]
    assert parse_configuration(text, "configuration.md").rules
