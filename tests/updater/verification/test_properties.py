import pytest

from tests.support.networks import configuration, example, example_document
from updater.formats.config.configuration_file import parse_configuration
from updater.formats.errors import InputError
from updater.formats.properties.sentences import read_properties
from updater.planning.levels import Consistency
from updater.planning.planner import plan_update
from updater.verification.assessment import assess
from updater.verification.lint import model_limits, rule_warnings
from updater.verification.results import verify

DIRECT, DETOUR = example("triangle/direct"), example("triangle/detour")
FIRST = "nw_src = 10.0.1.1 & nw_dst = 10.0.2.1 & host = h1"
FOR = "for ip,nw_src=10.0.1.1,nw_dst=10.0.2.1"


def result(network, text):
    return verify(network, read_properties(network, "f", {text: text}))[0]


def triangle(**rules):
    document = example_document("triangle/detour")
    return configuration({**document, "rules": document["rules"] | rules})


def assessed(old, new, *texts, level=Consistency.PER_PACKET):
    properties = read_properties(new, "f", dict(zip(texts, texts, strict=True)))
    return assess(old, new, properties, plan_update(old, new, level))


@pytest.mark.parametrize(
    ("text", "direct", "detour"),
    [
        ("AG (port != DROP)", False, False),
        ("AF (port = DROP | port = WORLD)", True, True),
        (f"{FIRST} -> AF (port = WORLD)", True, True),
        (f"{FIRST} -> AF (switch = s2)", False, True),
        (f"({FIRST}) -> AG (switch = s1 -> ~(EX switch = s3))", False, True),
        (f"{FIRST} -> (AF switch = s1 & AF switch = s2)", False, True),
        (f"{FIRST} -> A[!(host = h2) U switch = s2]", False, True),
        ("no loops", True, True),
        ("No black holes", True, True),
        (f"h1 reaches h2 {FOR}", True, True),
        ("h1 reaches h2 for ip", False, False),
        ("h2 never reaches h1", True, True),
        ("h1 never reaches h2", False, False),
        ("h1 must pass s2", False, True),
        ("h1 must pass link s3 s1", True, False),
        ("must avoid link s1 s3", False, True),
        (f"h1 to any must avoid s2 {FOR}", True, False),
    ],
)
def test_the_formulas_of_the_paper_and_the_ready_made_ones(text, direct, detour):
    assert [result(each, text).holds for each in (DIRECT, DETOUR)] == [direct, detour]


def test_one_header_in_billions_is_found_and_shown_with_its_lines():
    text = """switches: {s1: {dpid: 1}}
hosts: {a: {at: "s1:1"}, b: {at: "s1:2"}}
rules:
  s1:
    - priority=2,tcp,nw_src=7.7.7.7,tp_dst=4711,actions=mod_nw_dst:1.2.3.4,goto_table:1
    - table=1,ip,nw_dst=1.2.3.0/24,actions=output:3,output:2
"""
    found = result(parse_configuration(text, "f.yaml"), "a never reaches b")

    assert found.traffic == ["tcp,nw_src=7.7.7.7,tp_dst=4711"]
    (hop,) = found.counterexample["hops"]
    assert ([met["line"] for met in hop["rules"]], hop["exits"]) == ([5, 6], ["s1:2"])


def test_a_packet_that_is_passed_on_and_meets_no_rule_is_in_a_black_hole():
    found = result(triangle(s2=[]), "no black holes")
    assert found.counterexample["hops"][-1]["ending"] == "dropped: no rule matches"
    assert result(triangle(s2=["ip,actions=drop"]), "no black holes").holds


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("AF (switch = s2", "column 16: expected a closing bracket"),
        ("AF switch = = s2", "column 13: expected a value"),
        ("AF (switch = s22)", "column 14: unknown switch 's22'"),
        ("host = nobody", "unknown host 'nobody'"),
        ("nw_dts = 10.0.0.1", "column 1: unknown field 'nw_dts'.*nw_dst"),
        ("nw_dst = 10.0.0.300", "column 10"),
        ("h1 reaches h2", "h2 has no ip"),
        ("h1 must visit s2", "none of the ready-made"),
        ("~" * 500 + "tcp", "nested more than 100"),
    ],
)
def test_a_faulty_property_gets_its_column_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        result(DIRECT, text)


def test_a_premise_that_no_packet_meets_gets_a_warning():
    assert "No packet meets" in result(DIRECT, "tcp & udp -> AF port = WORLD").warnings[0]
    assert result(DIRECT, "tcp -> AF port = WORLD").warnings == []


def test_an_update_tells_what_it_breaks_from_what_was_broken():
    texts = "h1 must avoid s2", "h1 must pass s2", "h1 never reaches h2"
    standings = [each["standing"] for each in assessed(DIRECT, DETOUR, *texts).properties]
    assert standings == ["holds", "broken", "mended", "already broken"]


@pytest.mark.parametrize(
    ("level", "carried"),
    [("per-packet", [True, True]), ("loop-free", [True, False]), ("eventual", [False, False])],
)
def test_only_a_strong_level_carries_a_property_through(level, carried):
    found = assessed(DIRECT, DETOUR, "h2 never reaches h1", level=Consistency(level))
    assert [each["carried"] for each in found.properties] == carried


def test_without_properties_it_says_what_gains_reach_loses_it_and_moves():
    first, second, _ = example_document("triangle/detour")["rules"]["s1"]
    arp = "arp,actions=output:3"
    s3 = [*example_document("triangle/detour")["rules"]["s3"], "arp,actions=output:1"]
    changes = assessed(DIRECT, triangle(s1=[first, second, arp], s3=s3)).reach

    assert {
        x["kind"]: (x["traffic"][0]["entries"], x["traffic"][0]["matches"]) for x in changes
    } == {
        "loses": (["h1"], ["ip,nw_src=10.0.1.3,nw_dst=10.0.2.3"]),
        "gains": (["h1"], ["arp"]),
        "moves": (["h1"], [f"ip,nw_src=10.0.1.{n},nw_dst=10.0.2.{n}" for n in (1, 2)]),
    }
    assert assessed(DIRECT, DIRECT).reach == []


def test_shadowed_rules_missing_ports_and_the_end_of_the_model_are_named():
    halves = [f"priority=9,ip,nw_dst=10.0.0.{n}/25,actions=output:2" for n in (0, 128)]
    network = triangle(
        s2=[*halves, "priority=5,ip,nw_dst=10.0.0.0/24,actions=77", "arp,actions=NORMAL"]
    )

    shadowed, missing = rule_warnings(network)
    assert "on s2 is shadowed" in shadowed
    assert "output to port 77" in missing
    assert model_limits(network)[0].startswith("arp on s2 meets NORMAL")
    assert rule_warnings(DETOUR) == model_limits(DETOUR) == []
