"""The short cuts for long files give what the ordinary readers give, and limits hold."""

import json
import re
import resource
import subprocess
import sys

import pytest

from tests.support.networks import ROOT
from updater.formats import limits
from updater.formats.checker import Checker
from updater.formats.config import rule_texts
from updater.formats.errors import InputError
from updater.formats.importers import capture, json_templates, rest_json
from updater.formats.importers.assembly import assemble
from updater.formats.importers.sources import Source
from updater.formats.ofctl.rules import format_rule, parse_rule


def outcome(text):
    try:
        read = assemble([Source("s1", text)], offline=True)
    except InputError as error:
        return str(error)
    rules = read.configuration.rules
    return {name: [(format_rule(x), x.line) for x in rules[name]] for name in rules}, read.files


def test_routes_are_parsed_as_one_by_one(monkeypatch):
    monkeypatch.setattr(rule_texts, "_LARGE_TABLE", 1)
    shapes = [
        "priority=5,ip,nw_dst={},actions=1",
        "cookie=7,table=2,send_flow_rem,idle_timeout=3,tcp,nw_dst={}/12 actions=goto_table:3",
        "nw_dst={}/255.0.255.0,udp,tp_dst=5,actions=mod_tp_dst:6",
        "arp,nw_dst={},actions=1",
        "ip,nw_dst={}/0,actions=1",
        "ip,actions=learn(dl_type=0x800,nw_dst={},table=1)",
    ]
    texts = [x.format(address) for x in shapes for address in ("10.200.3.4", "10.0.0.255")]
    rules = rule_texts.parse_rules(Checker("f"), texts, range(len(texts)))
    assert [(format_rule(x), x.line) for x in rules] == [
        (format_rule(parse_rule(text)), line) for line, text in enumerate(texts)
    ]
    for address in ("10.0.0.256", "010.0.0.1", "10.1"):
        check = Checker("f")
        rule_texts.parse_rules(check, [texts[0], shapes[0].format(address)], [1, 2])
        with pytest.raises(InputError, match="f:2: nw_dst"):
            check.finish()


def test_runs_of_lines_are_read_as_one_by_one(monkeypatch):
    counters = " cookie=0x{}, duration=1.5s, table={}, n_packets=7, n_bytes=42, {}"
    rests = ["actions=drop", "idle_timeout=5, send_flow_rem idle_age=3, priority=1,ip actions=1"]
    rests += ['priority=2,in_port="s1-eth2" actions=output:12', "priority=3 actions=1 # c"]
    dump = "\n".join(counters.format(n % 2, n, rest) for n in range(3) for rest in rests[:2])
    dump += "\n" + "\n".join(counters.format(0, 9, rest) for rest in rests[2:])
    listed = "".join(f" table={n}, priority=1,ip actions=output:1\n" for n in range(4))
    quick = [outcome(dump), outcome(listed)]
    monkeypatch.setattr(capture, "plain_run", lambda text, at: ([], at, False))
    assert quick == [outcome(dump), outcome(listed)]
    assert [len(rules["s1"]) for rules, _ in quick] == [8, 4]


def ryu(n):
    match = {"dl_type": 2048, "nw_src": f"10.1.0.{n}", "nw_dst": f"10.0.{n}.0/255.255.255.0"}
    actions = [{"type": "SET_FIELD", "field": "eth_dst", "value": f"02:00:00:00:00:{n:02x}"}]
    return {"actions": actions, "packet_count": n, "priority": n % 2, "match": match}


FLOWS = list(map(ryu, range(20)))


@pytest.mark.parametrize(
    ("text", "is_quick"),
    [
        (json.dumps({"1": FLOWS, "2": FLOWS[1:]}, indent=1), True),
        (json.dumps({"1": [*FLOWS, ryu(999)]}), True),
        (json.dumps({"1": [*FLOWS, ryu(21) | {"cookie": 0xC07E << 48}]}), False),
        (json.dumps({"1": [*FLOWS, ryu(21) | {"prio": 1}]}), False),
        (f'{{"1": [{{"match": {{}}, "actions": []}}], "1": {json.dumps(FLOWS)}}}', False),
    ],
    ids=range(5),
)
def test_flows_are_read_by_shapes_as_one_by_one(text, is_quick, monkeypatch):
    ordinary, used = outcome(text), []
    monkeypatch.setattr(json_templates, "_SHORTEST", 0)
    monkeypatch.setattr(
        rest_json,
        "read_by_shapes",
        lambda *x: used.append(json_templates.read_by_shapes(*x)) or used[0],
    )
    assert (outcome(text), used) == (ordinary, [is_quick])


SWITCHES = "switches:\n" + "".join(f"  s{n}: {{dpid: {n + 1}}}\n" for n in range(2000))
ALIASES = "".join(f"  s{n}: *all\n" for n in range(1, 2000))
TABLE = "".join(f"  - priority={n},actions=drop\n" for n in range(2000))
BOMBS = {
    "the aliases stand for more than 500,000": f"{SWITCHES}rules:\n  s0: &all\n{TABLE}{ALIASES}",
    "or 64,000,000 characters": f"properties:\n  p: &all {'x' * 100_000}\n{ALIASES}",
    "nested more than 20": '{"rules":' * 500 + "1" + "}" * 500,
    "never ends": "#!/bin/sh\nwhile :; do :; done",
    "expands to more than": "#!/bin/sh\nA=x; while :; do A=$A$A; done",
    "nested more than 60": "#!/bin/sh\nf() { f; }; f",
    "script is nested more than 60": "#!/bin/sh\n" + "{ " * 5000 + ":" + "; }" * 5000,
    "is nested more than 60": "#!/bin/sh\nA='eval $A'; eval $A",
    "too many words": "#!/bin/sh\necho {1..999999999}",
    "more than 250,000 steps": "#!/bin/sh\necho " + "{1..1000}" * 9,
    "more than 64,000,000": "#!/bin/sh\necho {1..999} >a\n"
    "for n in {1..99}; do cat a a >b; cat b b >a; done",
    "the script is over 8 MiB": "#!/bin/sh\n" + "A=1\n" * 2_100_000,
    "longer than 100,000": "ip,actions=" + "1," * 100_000,
}


def test_a_small_file_cannot_take_much_time_or_memory(tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
        resource.setrlimit(resource.RLIMIT_CPU, (60, 60))

    code = (
        "import json, sys\nfrom tests.updater.formats.test_long_files import BOMBS, outcome\n"
        "json.dump({cause: outcome(text) for cause, text in BOMBS.items()}, sys.stdout)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, preexec_fn=cap)
    for cause, message in json.loads(printed).items():
        assert re.match(rf"s1:\d+: .*{cause}", message), cause


def test_the_manual_states_each_limit():
    manual = (ROOT / "docs/configuration.md").read_text().partition("## Limits")[2]
    for name, limit in vars(limits).items():
        if name.isupper():
            assert (f"{limit >> 20} MiB" if name.endswith("BYTES") else f"| {limit:,} |") in manual


def test_rules_that_share_no_kind_are_soon_parsed_one_by_one(monkeypatch):
    monkeypatch.setattr(rule_texts, "_LARGE_TABLE", 1)
    monkeypatch.setattr(rule_texts, "_MAX_KINDS", 5)
    parsed = []
    monkeypatch.setattr(rule_texts, "parse_rule", lambda *x: parsed.append(x) or parse_rule(*x))
    texts = [f"priority={n},ip,nw_dst=10.0.0.1,actions=1" for n in range(100)]
    assert len(rule_texts.parse_rules(Checker("f"), texts, range(100))) == 100
    assert len(parsed) < 110
