"""Whatever its marks, each frame leaves Open vSwitch as the old or the new rules have it."""

from dataclasses import replace
from random import Random

import pytest

from tests.support.networks import configuration, example_document
from tests.support.promises import SEEDS
from tests.support.replay import Replay, frames_of_every_mark
from updater.network.configuration import Settings, TagField
from updater.network.topology import Port
from updater.planning.levels import Consistency, Mechanism
from updater.planning.mechanisms import unicast
from updater.planning.planner import plan_update

FRAMES = frames_of_every_mark()
ORDERS = max(len(SEEDS) // 50, 1)
ENTRIES = [Port("west", 1)]
KINDS = ("ip,nw_dst=10.1.0.0/16", "arp", "ipv6")
METERS = [f"meter={n},pktps,band=type=drop,rate=1000000" for n in (1, 2)]


def two_forks(rules_of):
    """Old and new. `rules_of` is given a switch, its side and its output."""
    documents = {side: example_document(f"two-forks/{side}") for side in ("north", "south")}
    for side, document in documents.items():
        outputs = {n: x[0].partition("actions=")[2] for n, x in document["rules"].items() if x}
        document["rules"] = {name: rules_of(name, side, x) for name, x in outputs.items()}
    return [configuration(document) for document in documents.values()]


def one_table(name, side, output):
    return [f"priority=100,{kind},actions={output}" for kind in KINDS]


def by_source(name, side, output):
    """Rules match and rewrite the address whose bit is the tag."""
    source = f"02:00:00:00:0{len(side + name) % 2}:0{1 + (side == 'south')}"
    rewrite = f"set_field:{source}->eth_src," if name in ("hub", "east") else ""
    return [
        "priority=200,dl_src=01:00:00:00:00:00/01:00:00:00:00:00,actions=drop",
        f"priority=100,dl_src=02:00:00:00:00:00/ff:ff:ff:ff:00:00,actions={rewrite}{output}",
    ]


def moving_dec_ttl(name, side, output):
    """Here nothing else differs: the path stays, and the time to live drops at another switch."""
    output = {"west": "output:2", "hub": "output:3"}.get(name, output)
    counts = name == {"north": "west", "south": "hub"}[side]
    return [f"priority=100,ip,actions={'dec_ttl,' * counts}{output}"]


def tables_and_meters(name, side, output):
    counts = "dec_ttl," * (name == {"north": "west", "south": "hub"}[side])
    return [
        *METERS,
        "priority=9,tcp,tp_dst=23,actions=drop",
        "priority=5,actions=meter:1,goto_table:1",
        f"table=1,priority=100,ip,actions=meter:2,{counts}{output}",
        f"table=1,priority=1,actions={output}",
    ]


def registers_and_groups(name, side, output):
    return [
        f"group_id=1,type=all,bucket={output}",
        "priority=9,dl_src=01:00:00:00:00:00/01:00:00:00:00:00,actions=drop",
        f"priority=5,actions=load:{len(side + name)}->NXM_NX_REG0[0..7],resubmit(,1)",
        f"table=1,priority=5,reg0={len(side + name)},actions=clone(group:1)",
    ]


def harmed(ovs, old, new, plan, orders=ORDERS + 1):
    """The frames that at some time left as neither configuration has them."""
    replay = Replay(ovs, new.topology)
    allowed = [replay.exits(each, ENTRIES, FRAMES) for each in (old, new)]
    assert all(exits[ENTRIES[0], "vlan 5"] for exits in allowed)
    steps, names = plan.to_json()["steps"], set()
    for seed in range(orders):
        for what, exits in replay.run(old, steps, ENTRIES, FRAMES, Random(seed)):
            names |= set() if any(exits == each[what] for each in allowed) else {what[1]}
    return names


@pytest.mark.parametrize(
    ("rules_of", "choices", "tag"),
    [
        (one_table, {}, "dl_src"),
        (one_table, {"ruled_out": {"dl_src": "a bridge drops it"}}, "vlan-label"),
        (by_source, {}, "dl_src"),
        (tables_and_meters, {}, "dl_src"),
        (registers_and_groups, {"mechanism": Mechanism.SUBSET}, "dl_src"),
    ],
)
def test_every_frame_gets_its_old_or_its_new_bytes(ovs, rules_of, choices, tag):
    old, new = two_forks(rules_of)
    plan = plan_update(old, new, **choices)

    assert [use.name for use in plan.tags] == [tag]
    assert harmed(ovs, old, new, plan, orders=ORDERS) == set()


def test_rules_that_stamp_in_place_give_the_same_bytes(ovs, monkeypatch):
    def routed(name, side, output):
        source = f"02:00:00:00:0{len(side + name) % 2}:01" if name == "hub" else "02:00:00:00:00:07"
        return [f"priority=9,ip,actions=dec_ttl,set_field:{source}->eth_src,{output}"]

    monkeypatch.setattr(unicast, "MIN_CHANGES", 0)
    old, new = two_forks(routed)
    plan = plan_update(old, new)

    assert any((step.kind, step.stage) == ("modify", "stamp") for step in plan.steps)
    assert harmed(ovs, old, new, plan) == set()


def test_a_time_to_live_drops_once_and_without_order_twice_or_never(ovs):
    old, new = two_forks(moving_dec_ttl)
    old, new = (
        replace(x, rules={**old.rules, **{n: x.rules[n] for n in ("west", "hub")}})
        for x in (old, new)
    )

    assert harmed(ovs, old, new, plan_update(old, new)) == set()
    assert "plain" in harmed(ovs, old, new, plan_update(old, new, Consistency.EVENTUAL))


def test_without_order_frames_of_every_mark_are_lost(ovs):
    old, new = two_forks(one_table)
    assert harmed(ovs, old, new, plan_update(old, new, Consistency.EVENTUAL)) == set(FRAMES)


@pytest.mark.parametrize(
    ("field", "ruled_out", "victims", "words"),
    [
        (TagField.DSCP, {}, {"dscp 46", "dscp 63"}, "lose their DSCP"),
        (TagField.VLAN, {"vlan-label": "untried"}, {"vlan 5", "vlan 5, priority 1"}, "their own"),
    ],
)
def test_a_harmful_tag_harms_only_whom_the_plan_names(ovs, field, ruled_out, victims, words):
    old, new = two_forks(lambda *where: one_table(*where)[:1])
    plan = plan_update(old, replace(new, settings=Settings(field)), ruled_out=ruled_out)

    assert words in plan.harms[0]
    assert "10.1.0.0/16" in plan.harms[0]
    assert harmed(ovs, old, new, plan, orders=1) == victims
