"""Counters, packet-outs and bundles as evidence, on switches of every habit, in virtual time."""

from collections import Counter
from dataclasses import replace
from random import Random

import pytest

from tests.support.agents import VirtualDesk, changes
from tests.support.networks import configuration
from tests.support.random_networks import random_pair
from tests.support.virtual import VirtualUpdate, measured, profiles_of
from updater.acks.probing.marks import draw_probe_address, drawn_marks, is_standing
from updater.acks.states import AckState, Technique
from updater.execution import commands as c
from updater.formats.ofctl.rules import parse_rule
from updater.lab.emulator import EmulatedNetwork
from updater.lab.faults import EARLY, HONEST, REORDERING
from updater.lab.traffic import Flow, Traffic
from updater.lab.workloads import TRIANGLE
from updater.network.clock import Clock
from updater.network.configuration import ProbeField, Settings
from updater.network.messages import BundleControl, BundleVerb, FlowMod, Refusal
from updater.network.topology import Port

ALONE = configuration({"switches": {"s1": {"dpid": 1}}}).topology
TO_A_HOST = [f"ip,nw_dst=10.0.0.{n},actions=output:1" for n in range(20)]
TO_TWO_HOSTS = [f"{rule},output:9" for rule in TO_A_HOST]
SHADOWED = replace(REORDERING, has_shadow_table=True)
PROFILES = {}


class Bench(VirtualDesk):
    """It notes each ack that came before its change, and each packet that a host got."""

    def __init__(self, behaviour, topology=TRIANGLE, settings=None):
        super().__init__(EmulatedNetwork(topology, Clock(), {"s1": behaviour}), settings)
        self.s1, self.at_hosts, self.active = self.network.switches["s1"], [], {}
        self.s1.on_active = lambda x: self.active.update({(x.rule, x.delete): self.clock.now})
        self.network.taps.append(
            lambda port, _: port.number in topology.peers[port.switch] or self.at_hosts.append(port)
        )
        if (key := (behaviour, len(topology.switches))) not in PROFILES:
            PROFILES[key] = self.profile("s1")["s1"]
            assert self.at_hosts == []
        self.profiles = profiles_of(topology, {}) | {"s1": PROFILES[key]}

    def acks(self, submitted, **options):
        reports = self.update(submitted, **options)
        self.rest(1)
        self.too_soon = [
            change.id
            for change, report in zip(submitted, reports, strict=True)
            if report.state.is_ack
            and report.sent_at + report.seconds < self.active[change.rule, change.delete]
        ]
        return Counter(f"{report.state} by {report.technique}" for report in reports)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("behaviour", "topology", "rules", "ack"),
    [
        (REORDERING, TRIANGLE, TO_A_HOST, "confirmed by counter"),
        (REORDERING, TRIANGLE, ["ip,actions=drop"], "confirmed by counter"),
        (REORDERING, TRIANGLE, ["in_port=1,actions=output:2"], "confirmed by general"),
        (REORDERING, TRIANGLE, ["ip,actions=output:1,output:2"], "confirmed by general"),
        (REORDERING, TRIANGLE, TO_TWO_HOSTS, "assumed by adaptive"),
        (replace(REORDERING, has_bundles=True), TRIANGLE, TO_TWO_HOSTS, "confirmed by sequential"),
        (SHADOWED, TRIANGLE, TO_A_HOST, "assumed by adaptive"),
        (EARLY, ALONE, TO_TWO_HOSTS, "confirmed by sequential"),
        (replace(REORDERING, has_bundles=True), ALONE, TO_A_HOST, "confirmed by sequential"),
    ],
)
def test_rules_that_no_neighbour_can_probe_get_the_evidence_there_is(
    behaviour, topology, rules, ack
):
    bench = Bench(behaviour, topology)
    assert bench.acks(changes("s1", *rules)) == {ack: len(rules)}
    assert bench.too_soon == bench.at_hosts == []


def test_counters_that_run_ahead_of_the_hardware_would_confirm_too_soon():
    bench = Bench(SHADOWED)
    profile = bench.profiles["s1"]
    assert (profile.counts_truly, profile.injects_truly) == (False, False)
    bench.profiles["s1"] = replace(profile, counts_truly=True, injects_truly=True)
    assert bench.acks(changes("s1", *TO_A_HOST)) == {"confirmed by counter": 20}
    assert bench.too_soon


def test_real_traffic_confirms_a_new_rule_and_not_one_that_was_overwritten():
    bench = Bench(REORDERING)
    Traffic(bench.network, [Flow.of(Port("s1", 1), "ip,nw_dst=10.0.0.1")], 200)
    added = changes("s1", "ip,nw_dst=10.0.0.1,actions=8,9")
    assert bench.acks(added) == {"confirmed by counter": 1}
    assert bench.acks(changes("s1", "ip,nw_dst=10.0.0.1,actions=7,8")) == {"assumed by adaptive": 1}


def test_each_report_says_when_the_change_was_sent_answered_and_seen():
    bench = Bench(EARLY)
    (report,) = bench.update(submitted := changes("s1", "ip,actions=output:2"))
    active = bench.active[submitted[0].rule, False] - report.sent_at
    assert 0 < report.barrier_seconds < 0.1 <= active <= report.seen_seconds <= report.seconds


@pytest.mark.parametrize(
    ("behaviour", "ack"),
    [(HONEST, "barrier"), (EARLY, "sequential"), (REORDERING, "sequential")],
)
def test_a_bundle_takes_effect_at_once_and_is_acknowledged_no_sooner(behaviour, ack):
    bench = Bench(replace(behaviour, has_bundles=True))
    submitted = changes("s1", *TO_TWO_HOSTS, bundle=1)
    assert bench.acks(submitted) == {f"confirmed by {ack}": 20}
    assert len({bench.active[change.rule, False] for change in submitted}) == 1
    assert bench.too_soon == []


def test_the_reply_to_a_commit_comes_too_soon_from_a_switch_that_lies():
    bench = Bench(replace(EARLY, has_bundles=True))
    acks = bench.acks(changes("s1", *TO_A_HOST, bundle=1), technique=Technique.BARRIER)
    assert (acks, len(bench.too_soon)) == ({"assumed by barrier": 20}, 20)


@pytest.mark.parametrize("behaviour", [HONEST, REORDERING], ids=lambda b: b.barriers)
@pytest.mark.parametrize("fails_at", [BundleVerb.CLOSE, BundleVerb.COMMIT])
def test_a_bundle_that_fails_changes_nothing(behaviour, fails_at):
    bench = Bench(replace(behaviour, has_bundles=True, first_table=100))
    rules = [f"table=100,{rule}" for rule in TO_A_HOST]
    if fails_at is BundleVerb.CLOSE:
        rules[7] = TO_A_HOST[7]
    else:
        bench.s1.table_size = 10
    bench.sent.clear()
    reports = bench.update(changes("s1", *rules, bundle=1))
    bench.rest(1)

    assert Counter(x.state for x in reports) == {AckState.REFUSED: 1, AckState.WAITING: 19}
    assert [rule.table for rule in bench.s1.table if not is_standing(rule)] == [0]
    verbs = [x.verb for _, x in bench.sent if isinstance(x, BundleControl)]
    if fails_at is BundleVerb.CLOSE:
        assert reports[7].note == "s1 refused it: the table is read-only"
        assert BundleVerb.COMMIT not in verbs


@pytest.mark.parametrize("behaviour", [EARLY, REORDERING], ids=lambda b: b.barriers)
def test_behind_a_read_only_table_0_a_switch_is_profiled_and_probed(behaviour):
    bench = Bench(replace(behaviour, first_table=100))
    assert (bench.profiles["s1"].barriers, bench.profiles["s1"].first_table) == (
        behaviour.barriers,
        100,
    )
    acks = bench.acks(changes("s1", "table=100,ip,actions=2", "table=100,arp,actions=1"))
    acks += Counter(f"{x.state} by {x.technique}" for x in bench.update(changes("s2", "actions=1")))

    assert {ack.split()[0] for ack in acks} == {"confirmed"}
    assert acks["confirmed by general"] == 2
    assert {rule.table for rule in bench.s1.table if is_standing(rule)} == {100}
    assert bench.too_soon == bench.at_hosts == []


@pytest.mark.parametrize("drops", [False, True])
def test_the_profile_finds_what_a_miss_does_and_no_probe_depends_on_it(drops):
    bench = Bench(replace(REORDERING, drops_on_miss=drops))
    assert bench.profiles["s1"].drops_on_miss is drops
    (report,) = bench.update(changes("s1", "ip,actions=write_actions(output:2),goto_table:1"))
    assert report.state is AckState.ASSUMED


def test_a_switch_that_cannot_mask_the_source_address_gets_an_exact_catch_rule():
    bench = Bench(HONEST)
    s2 = bench.network.switches["s2"]
    obey = s2.obey

    def refuse_masks(message):
        if isinstance(message, FlowMod) and message.rule.match.mask.bit_count() == 47:
            s2.to_controller(Refusal(message.xid, "it cannot use the match"))
        else:
            obey(message)

    s2.obey = refuse_masks
    acks = bench.acks(changes("s1", "ip,actions=2"), technique=Technique.GENERAL)
    assert acks == {"confirmed by general": 1}


@pytest.mark.parametrize("link_drops_tags", [False, True])
def test_a_tagged_copy_is_probed_only_over_links_that_carry_the_tag(link_drops_tags):
    bench = Bench(SHADOWED)
    if link_drops_tags:
        bench.network.filters.append(lambda _, packet: not packet.to_frame()[6] & 1)
    acks = bench.acks(changes("s1", "dl_src=01:00:00:00:00:00/01:00:00:00:00:00,actions=2"))
    assert acks == {"assumed by adaptive" if link_drops_tags else "confirmed by general": 1}


@pytest.mark.parametrize(("field", "lost"), [(ProbeField.DL_SRC, 0), (ProbeField.DSCP, 1)])
def test_catch_rules_take_no_dscp_value_unless_the_operator_says_so(field, lost):
    bench = Bench(HONEST, settings=Settings(probe_field=field))
    bench.update(changes("s1", "ip,actions=9"))

    def delivered():
        flows = [Flow.of(Port("s1", 1), f"ip,ip_dscp={dscp}") for dscp in range(64)]
        traffic = Traffic(bench.network, flows, 1000)
        bench.rest(0.1)
        traffic.stop()
        return len({journey.flow for journey in traffic.collect() if journey.exits})

    assert delivered() == 64 - lost
    bench.ask(c.DropDscpCatchRules, bench.dpids)
    bench.rest(0.1)
    assert delivered() == 64
    assert sum(map(is_standing, bench.s1.table)) == 1 - lost


def test_an_update_replaces_the_dscp_catch_rules_of_an_earlier_release():
    bench = Bench(HONEST, settings=Settings(probe_field=ProbeField.DSCP))
    bench.update(changes("s1", "ip,actions=9"))
    bench.settings = Settings()
    bench.update(changes("s1", "ip,actions=8"))
    for switch in bench.network.switches.values():
        (rule,) = filter(is_standing, switch.table)
        assert not rule.match.overlaps(parse_rule("dl_src=00:00:00:00:00:03,actions=").match)


def test_each_installation_draws_its_own_unicast_local_addresses():
    addresses = {draw_probe_address() for _ in range(100)}
    assert len(addresses) == 100
    assert {address >> 40 & 3 for address in addresses} == {2}
    stored = {"s1": 3, "s2": 7, "s3": 3}
    assert drawn_marks(stored, Settings(), 0x200) == {"s1": 0x200, "s2": 0x201, "s3": 0x200}
    assert drawn_marks(stored, Settings(probe_field=ProbeField.DSCP), 0x200) == stored


@pytest.mark.slow
def test_on_random_networks_with_random_habits_no_ack_is_early_and_no_probe_escapes():
    habits = [REORDERING, SHADOWED, *(replace(x, has_bundles=True) for x in (REORDERING, EARLY))]
    seen = Counter()
    for seed in range(30):
        random = Random(seed)
        old, new = map(configuration, random_pair(random, "vlan"))
        kinds = {name: random.choice(habits) for name in old.topology.switches}
        technique = random.choice([Technique.AUTO, Technique.COUNTER])
        profiles = profiles_of(new.topology, kinds)
        update = VirtualUpdate(old, new, kinds, technique, profiles, seed=seed).run()

        assert update.executor.failure is None, f"seed {seed}"
        assert update.acked_too_soon() == update.strays == [], f"seed {seed}"
        seen += Counter(report.technique for report in update.last.values())
    assert min(seen[Technique.COUNTER], seen[Technique.SEQUENTIAL], seen[Technique.GENERAL]) > 5
    assert not measured(REORDERING).bundles_atomically


@pytest.mark.parametrize("technique", [Technique.GENERAL, Technique.SEQUENTIAL])
@pytest.mark.parametrize("behaviour", [HONEST, EARLY], ids=lambda b: b.barriers)
def test_only_a_switch_that_lied_is_shown_to_have_missed_a_probe(behaviour, technique):
    bench = Bench(behaviour)
    bench.network.delay_seconds = 0.02
    submitted = changes("s1", "ip,actions=output:2")
    (report,) = bench.update(submitted, technique=technique)
    active = bench.active[submitted[0].rule, False] - report.sent_at
    if behaviour is HONEST:
        assert report.missed_seconds is None
    else:
        assert report.barrier_seconds < report.missed_seconds < active
