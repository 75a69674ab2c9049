"""A patch leaves the rules that ovs-ofctl leaves on a real bridge."""

# ruff: noqa: E501

import shlex
from random import Random

import pytest

from updater.formats.config.configuration_file import parse_configuration
from updater.formats.errors import InputError
from updater.formats.importers.assembly import assemble
from updater.formats.importers.sources import Source
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.network.rule import Rule

EMPTY = parse_configuration("switches: {br: {dpid: 1}}", "")
NETWORK = parse_configuration(
    """
switches: {s1: {dpid: 1}, s2: {dpid: 2}}
settings: {unmanaged_tables: [9]}
rules:
  s1: ["group_id=1,type=all,bucket=output:2", "priority=5,ip,actions=group:1", "priority=5,arp,actions=1"]
  s2: ["ip,actions=2"]
""",
    "",
)
MATCHES = ["", "ip", "tcp", "in_port=1", "ip,in_port=1", "ip,nw_dst=10.0.0.0/8", "arp"]
MATCHES += ["ip,nw_dst=10.1.0.0/16", "tcp,nw_dst=10.1.0.0/16,tp_dst=80"]


def some(random, chance, *choices):
    return random.choice(choices) if random.random() < chance else ""


def flow_text(random, verb, is_strict, version):
    terms = [random.choice(MATCHES), some(random, 0.4, "table=0", "table=1")]
    terms.append(
        some(random, 0.9 if is_strict or verb == "add" else 0.05, "priority=1", "priority=2")
    )
    if verb == "add":
        terms += some(random, 0.5, "cookie=1", "cookie=3"), some(random, 0.2, "hard_timeout=900")
    else:
        terms.append(some(random, 0.3, "cookie=1/-1", "cookie=2/2", "cookie=0/1", "cookie=5"))
    if verb == "delete":
        ports = ("out_port=2", "out_port=3", "out_port=CONTROLLER", "out_group=1")
        terms.append(some(random, 0.4, *ports[: 4 if version else 3]))
    else:
        actions = ["drop", "output:2", "output:3,output:2", "CONTROLLER:9"]
        actions += ["group:1", "group:2", "meter:1,output:3", "write_actions(output:3)"] * (
            version >= "OpenFlow13"
        )
        terms.append(f"actions={random.choice(actions)}")
    return ",".join(filter(None, terms))


def random_command(random):
    """The arguments of ovs-ofctl, and its input."""
    version = random.choice(["", "", "OpenFlow11", "OpenFlow13", "OpenFlow13", "OpenFlow15"])
    options, kind = ["-O", version] * bool(version), random.random()
    verb, is_strict = (
        random.choice(["add"] * 3 + ["modify"] * 2 + ["delete"]),
        random.random() < 0.4,
    )
    number, port = random.randint(1, 2), random.randint(2, 5)
    group = f"group_id={number},type=all,bucket=output:{port},bucket=output:6"
    if kind < 0.6:
        name = {"add": "add-flow", "modify": "mod-flows", "delete": "del-flows"}[verb]
        text = flow_text(random, verb, is_strict, version)
        return [*options, *["--strict"] * is_strict, name, "br", *[text] * bool(text)], ""
    if kind < 0.62:
        lines = [flow_text(random, "add", False, "") for _ in range(4)]
        return ["-O", "OpenFlow13", "replace-flows", "br", "-"], "\n".join(lines)
    if kind < 0.72:
        keyword = verb + "_strict" * (is_strict and verb != "add")
        if random.random() < 0.5:
            line = f"{keyword} {flow_text(random, verb, is_strict, version)}"
            return [*options, "add-flows", "br", "-"], line
        line = f"flow {keyword} {flow_text(random, verb, is_strict, 'OpenFlow14')}"
        return ["bundle", "br", "-"], f"group add_or_mod {group}\n{line}"
    where = f"group_id={number},command_bucket_id={random.choice(['first', 'last', 0, 1, 7])}"
    meter = f"meter=1,kbps,band=type=drop,rate={random.randint(1, 9999)}"
    name, *text = random.choice(
        [
            *[("add-group", f"{group},bucket=output:{random.randint(7, 999)}")] * 2,
            *[("mod-group", group), ("del-groups", f"group_id={number}"), ("del-groups",)],
            *[("insert-buckets", f"{where},bucket=bucket_id:{port + 4},output:{port}")] * 3,
            *[("remove-buckets", where)] * 2,
            *[("add-meter", meter), ("mod-meter", meter), ("del-meters", "meter=1")],
        ]
    )
    return ["-O", "OpenFlow15", name, "br", *text], ""


def compare_with_bridge(ovs, seed, count):
    random, script, refused = Random(seed), "#!/bin/sh\n", 0
    for name in ("del-flows", "del-groups", "del-meters"):
        ovs.run("ovs-ofctl", "-O", "OpenFlow13", name, "br")
    for _ in range(count):
        words, stdin = random_command(random)
        line = f"ovs-ofctl {shlex.join(words)}" + f" <<EOF\n{stdin}\nEOF" * bool(stdin) + "\n"
        try:
            ovs.run("ovs-ofctl", *words, stdin=stdin)
        except RuntimeError:
            refused += 1
            with pytest.raises(InputError):
                assemble([Source("f", script + line)], EMPTY, patch=True)
            continue
        script += line
        ours = assemble([Source("f", script)], EMPTY, patch=True).configuration.rules.get("br", ())
        dumps = (
            ovs.run("ovs-ofctl", "-O", "OpenFlow13", f"dump-{kind}", "br")
            for kind in ("flows", "groups", "meters")
        )
        theirs = assemble([Source("br", "".join(dumps))], EMPTY).configuration.rules["br"]
        assert sorted(map(format_rule, ours)) == sorted(map(format_rule, theirs)), line
    return refused


def test_random_commands_do_what_they_do_on_a_bridge(ovs):
    ovs.vsctl(["add-br", "br"], ["set", "bridge", "br", "fail_mode=secure", "datapath_type=dummy"])
    refused = sum(compare_with_bridge(ovs, seed, 40) for seed in range(3))
    assert 8 < refused < 60


def patched(text, network=NETWORK):
    return assemble([Source("s1", text)], network, patch=True)


def test_a_patch_shares_all_that_it_does_not_touch(monkeypatch):
    many = tuple(parse_rule(f"priority=9,dl_vlan={n},actions=1") for n in range(500))
    network = type(NETWORK)(NETWORK.topology, {**NETWORK.rules, "s1": many})
    looked_at = []
    for name in ("needs", "__hash__", "__eq__"):
        real = getattr(Rule, name)
        monkeypatch.setattr(Rule, name, lambda *x, real=real: looked_at.append(x) or real(*x))
    result = patched("ovs-ofctl add-flow s1 ip,actions=2", network)
    assert len(looked_at) < 10
    rules = result.configuration.rules
    assert rules["s2"] is NETWORK.rules["s2"]
    assert all(a is b for a, b in zip(many, rules["s1"][:-1], strict=True))
    assert result.edits == {"s1": ([], [parse_rule("ip,actions=2")])}


@pytest.mark.parametrize(
    "text", ["priority=5,arp,actions=2", "rules: {s1: ['priority=5,arp,actions=2']}"]
)
def test_bare_rules_are_added(text):
    rules = patched(text).configuration.rules
    assert rules["s1"] == (*NETWORK.rules["s1"][:2], parse_rule("priority=5,arp,actions=2"))


def test_a_patch_that_changes_nothing_says_so():
    result = patched("ovs-ofctl del-flows s1 udp")
    assert (result.changed, result.notes) == ((), ("s1:1: the command fits no rule of s1.",))


def test_a_new_tie_is_allowed_with_a_note():
    result = patched("priority=5,in_port=3,actions=2")
    assert result.configuration.settings.allows_ties
    assert "s1:1: some packets match both" in result.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("table=9,ip,actions=1", "unmanaged"),
        ("cookie=0xc07e000000000001,ip,actions=1", "reserved for Cutover"),
        ("ip,actions=group:2", "there is no group 2"),
        ("ovs-ofctl add-flow s1 check_overlap,priority=5,tcp,actions=1", "check_overlap"),
        ("ovs-ofctl mod-group s1 group_id=1,type=all,bucket=group:1", "leads back to itself"),
    ],
)
def test_a_patch_is_checked_like_any_configuration(text, message):
    with pytest.raises(InputError, match=f"s1:1: .*{message}"):
        patched(text)


def test_a_replacement_warns_when_add_commands_would_delete_rules():
    def warning(text):
        return assemble([Source("s1", text)], NETWORK).deletion_warning(NETWORK.rules)

    add = "ovs-ofctl add-flow s1 priority=5,arp,actions=2"
    assert "deletes 1 other rule of s1" in warning(add)
    assert warning(f"ovs-ofctl del-flows s1\n{add}") == warning("priority=5,arp,actions=2") == ""


def test_a_replacement_keeps_the_kinds_of_rules_that_its_files_do_not_speak_of():
    def kinds(text):
        rules = assemble([Source("s1", text)], NETWORK).completed(NETWORK.rules).rules["s1"]
        return sorted(rule.is_flow for rule in rules)

    assert kinds("group_id=1,type=all,bucket=output:3") == [False, True, True]
    assert kinds("ovs-ofctl del-flows s1") == [False]
    assert kinds("ovs-ofctl del-flows s1; ovs-ofctl del-groups s1") == []
