"""Whatever is accepted can be stored, exported and read again."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from updater.formats.config.configuration_file import format_configuration, parse_configuration
from updater.formats.config.export import format_yaml
from updater.formats.config.rule_texts import SharedRules
from updater.formats.config.stored import load_configuration
from updater.formats.errors import InputError
from updater.formats.importers.assembly import assemble
from updater.formats.importers.sources import Source
from updater.formats.text import decode
from updater.formats.tree import parse_tree

ODD = "\x85\u2028\u2029\x7f\x9f\xa0\ufeff\uffff\x1b\t\n\r\\\"'#:?-{[&*!|>%@`\U0001f600\xe9 a0"
TEXTS = st.one_of(
    st.text(ODD, min_size=1, max_size=6),
    st.text(min_size=1, max_size=4),
    st.sampled_from(
        ["null", "NULL", "~", "no", "0x1", "<<", "x" * 1025, "\xe9" * 600, "\x7f" * 200]
    ),
)
NAMES = st.from_regex(r"\w[\w.-]{0,3}", fullmatch=True) | st.sampled_from(["null", "no", "010"])
RATES = st.sampled_from(["1bps", "0.5bps", "2.5Gbps", "999Tbps", "999999999999999Tbps"])


@st.composite
def documents(draw):
    switch, host = draw(NAMES), draw(NAMES)
    return {
        "switches": {switch: {"dpid": 1, "ports": {draw(TEXTS): 1}}},
        "links": [{"ends": [f"{switch}:2", f"{switch}:3"], "capacity": draw(RATES)}],
        "hosts": {host: {"at": f"{switch}:1", "ip": f"fe80::1%{draw(TEXTS)}"}},
        "demands": [{"from": host, "match": draw(st.sampled_from(["", "ip"])), "rate": "1kbps"}],
        "rules": {switch: ["ip,actions=load:1->NXM_NX_REG0[0..3],resubmit(,1)"]},
        "properties": draw(st.dictionaries(TEXTS, TEXTS, max_size=2)),
    }


def uploaded(text):
    return assemble([Source("f", decode(text.encode(), "f"))]).configuration


@pytest.mark.slow
def test_whatever_is_accepted_reads_back():
    accepted = []

    @settings(max_examples=200, derandomize=True, deadline=None, database=None)
    @given(documents())
    def reads_back(document):
        try:
            read = uploaded(json.dumps(document))
        except InputError:
            return
        accepted.append(read)
        assert load_configuration(format_configuration(read)) == read
        assert uploaded(format_configuration(read)) == read
        assert uploaded(format_yaml(read)) == read

    reads_back()
    assert len(accepted) > 50


@pytest.mark.parametrize("name", ["x" * 2000, "a\x85b", "a\u2028b", "a\x7fb"], ids=ascii)
def test_text_that_earlier_releases_stored_opens(name):
    document = {"switches": {"s1": {"dpid": "0x1"}}, "properties": {name: name}}
    stored = json.dumps(document, indent=1, ensure_ascii=False)
    for read in (load_configuration, parse_configuration):
        assert read(stored, "f").properties == {name: name}


def test_what_is_stored_opens_though_an_upload_of_it_would_be_refused():
    document = {
        "switches": {"s1": {"dpid": "0x1"}},
        "links": [{"ends": ["s1:1", "s1:2"], "capacity": f"{10**20}bps"}],
        "rules": {"s1": ["ip,actions=ct(typo)", "in_port=1,actions=group:7"]},
        "properties": {" \ufffd\0": "a"},
    }
    read = load_configuration(json.dumps(document))
    assert (len(read.rules["s1"]), read.topology.links[0].capacity_bps) == (2, 10**20)
    assert read.properties == document["properties"]
    kept = "rules: {s1: ['ip,actions=ct(typo)']}"
    assert assemble([Source("f", kept)], read).configuration.rules["s1"] == read.rules["s1"][:1]
    with pytest.raises(InputError, match="typo"):
        assemble([Source("f", kept.replace("ip,", "tcp,"))], read)


RULES = [f"priority={n},ip,actions=output:{n}" for n in range(1, 7)]
ITEMS = "".join(f"  - {rule}\n" for rule in RULES)


def flat(node):
    if node.run:
        return list(zip(node.run[1], node.run[0], strict=True))
    return [(node.line, node.text), *(x for child in node.children or () for x in flat(child))]


@pytest.mark.parametrize(
    "text",
    [
        f"a:\n{ITEMS}b: 1\n",
        f"a: &a\n{ITEMS}  # more\n{ITEMS}b: *a\n",
        f"a:\n{ITEMS}    ,output:9\n",
        f"a: |\n{ITEMS}",
        f"a: 'x\n{ITEMS}  '",
        f"a: x\n{ITEMS}",
        "a:\n" + "".join(f'- "{rule}"\n' for rule in RULES),
        *(json.dumps({"a": RULES, "b": [*RULES, 1], "c": 2}, indent=n) for n in (None, 0, 2)),
        json.dumps({"a": ["a=[]", "]", 'b="]'], "b": ["a=b", {"c": "d"}], "c": ["a=b", ["c"]]}),
    ],
)
def test_taking_rules_in_runs_changes_neither_texts_nor_lines(text):
    assert flat(parse_tree(text, "f", with_runs=True)) == flat(parse_tree(text, "f"))


def test_two_files_share_the_rules_that_they_have_in_common():
    def read(s1):
        document = {"switches": {"s1": {"dpid": 1}, "s2": {"dpid": 2}}}
        text = json.dumps(document | {"rules": {"s1": s1, "s2": RULES}})
        return parse_configuration(text, "f", shared=shared).rules

    shared = SharedRules()
    old, new = read(RULES), read(["arp,actions=drop", *RULES[1:]])
    assert new["s2"] is old["s2"]
    assert [a is b for a, b in zip(old["s1"], new["s1"], strict=True)] == [False] + [True] * 5
