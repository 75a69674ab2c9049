"""`ovs-ofctl` as the judge of what a file means."""

import re
from random import Random

import pytest

from tests.support.networks import shared_data
from tests.support.random_pipelines import random_pipelines
from tests.support.rules import PIPELINE_SPELLINGS, PROVISIONS
from updater.formats.errors import InputError
from updater.formats.importers.assembly import assemble
from updater.formats.importers.sources import read_sources
from updater.formats.ofctl.rules import format_rule, parse_rule

PORT_NAME = re.compile(r'(?:(?<=in_port=)|(?<=output:))("[^"]+"|[a-z]\w*)')
COUNTERS = re.compile(r"(duration|n_packets|n_bytes|idle_age|hard_age)=[\d.]+s?,")


@pytest.fixture
def differences(ovs):
    """Between two lists of rules, each loaded into a bridge. Also what `parse-flows` printed."""

    def ofctl(*words, stdin=""):
        return ovs.run("ovs-ofctl", "-O", "OpenFlow13", *words, stdin=stdin)

    for bridge in ("theirs", "ours"):
        ovs.vsctl(
            ["add-br", bridge], ["set", "bridge", bridge, "fail_mode=secure", "datapath_type=dummy"]
        )
        for text in (*PROVISIONS, "meter=2247,kbps,band=type=drop,rate=1"):
            ofctl("add-meter" if text.startswith("meter") else "add-group", bridge, text)

    def differences(theirs, ours):
        for bridge, rules in (("theirs", theirs), ("ours", ours)):
            (ovs.folder / "rules").write_text("\n".join(rules))
            assert ofctl("parse-flows", ovs.folder / "rules").count("FLOW_MOD") == len(rules)
            ofctl("del-flows", bridge)
            ofctl("add-flows", bridge, ovs.folder / "rules")
        return ofctl("diff-flows", "theirs", "ours")

    return differences


def rules_in(path, ports=None):
    network = assemble(read_sources([path]), None, {None: ports or {}}, offline=True).configuration
    return [format_rule(rule) for rules in network.rules.values() for rule in rules]


def test_generated_rules_mean_what_was_written(differences):
    tables = [PIPELINE_SPELLINGS, *random_pipelines(Random(0))[0]["rules"].values()]
    for rules in ([x for x in table if "priority" in x] for table in tables):
        assert differences(rules, [format_rule(parse_rule(text)) for text in rules]) == ""
    with pytest.raises(RuntimeError, match="output:2"):
        differences(["ip,actions=output:1"], ["ip,actions=output:2"])


def test_the_shared_dumps_and_flow_files_mean_what_was_written(differences):
    folder = shared_data("flow-files")
    paths = [*folder.glob("*dump*"), *folder.glob("*addflows*")]
    assert len(paths) >= 11
    for path in paths:
        text = path.read_text()
        names = sorted({name.strip('"') for name in PORT_NAME.findall(text)})
        ports = {name: number for number, name in enumerate(names, 101)}
        text = PORT_NAME.sub(lambda found, ports=ports: str(ports[found[1].strip('"')]), text)
        theirs = [COUNTERS.sub("", line) for line in text.splitlines() if "actions=" in line]
        assert differences(theirs, rules_in(path, ports)) == "", path.name


def test_the_shared_json_is_read_into_rules_that_open_vswitch_takes(differences):
    for path in shared_data("flow-files").glob("[23][0-9]-*"):
        if refusal := {"29": "COPY_TTL_OUT", "31": "needs ip"}.get(path.name[:2]):
            with pytest.raises(InputError, match=refusal):
                rules_in(path)
        else:
            rules = rules_in(path)
            assert rules
            assert differences(rules, rules) == ""
