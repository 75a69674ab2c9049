"""The verifier against a checker that tries every kind of packet, one at a time."""

from random import Random

import pytest

from tests.support.brute_force import BruteForce, random_formula, spelled
from tests.support.networks import configuration
from tests.support.promises import SEEDS
from tests.support.random_networks import all_packets, random_pair
from tests.support.random_pipelines import random_pipelines
from tests.support.reference import Network
from updater.formats.ofctl.matches import parse_match
from updater.formats.properties.sentences import Property, parse_property
from updater.network.fields import ALL_FIELDS, EVERY_BIT
from updater.network.formula import NO_LOOPS
from updater.network.match import Match
from updater.network.topology import Port
from updater.verification.tracing import Tracer
from updater.verification.verifier import Verifier


def fails(failures, port, header):
    sets = failures.sets
    return failures.at(port) & sets.of(Match(header, EVERY_BIT)) != sets.none


def header_of(packet):
    return sum(ALL_FIELDS[name].put(0, value) for name, value in packet.items() if name != "vlans")


def checked(text, topology):
    return Property(text, text, parse_property(text, topology))


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS[::2])
def test_it_agrees_for_every_packet_in_full_and_after_a_change(seed):
    random, documents = Random(seed), random_pair(Random(seed))
    old, new = map(configuration, documents)
    packets = all_packets(documents[0], vlans=[()])
    headers = [(Port(*place), header_of(packet)) for place, packet in packets]
    formulas = [random_formula(random, documents[0]["switches"]) for _ in range(4)]
    properties = [checked(spelled(formula), old.topology) for formula in formulas]
    verifier = Verifier(old, properties)
    part = verifier.for_part(new, verifier.differences(new))
    judges = [BruteForce(Network(document), packets) for document in documents]

    for formula, each in zip(formulas, properties, strict=True):
        sides = verifier.failures(each.formula), verifier.recheck(each.formula, part)
        for judge, failures in zip(judges, sides, strict=True):
            verdicts = judge.verdicts(formula)
            assert [not fails(failures, *x) for x in headers] == verdicts, each.text
            assert bool(failures) != all(verdicts), each.text
        if sides[0]:
            example = verifier.counterexample(each.formula, sides[0])
            switch, port = example.entry.split(":")
            place = Port(switch, 9 if port == "any" else int(port))
            assert fails(sides[0], place, parse_match(example.packet).value), each.text
    ending = ("AF", ("|", ("port = DROP",), ("port = WORLD",)))
    loops = verifier.loops_after(new)
    assert [not fails(loops, *x) for x in headers] == judges[1].verdicts(ending)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_on_pipelines_it_agrees_with_single_traces(seed):
    network = configuration(random_pipelines(Random(seed))[0])
    hosts = network.topology.hosts
    leaving = {n: checked(f"~EF (port = WORLD & host = {n})", network.topology) for n in hosts}
    verifier, tracer = Verifier(network, list(leaving.values())), Tracer(network)
    failures = {name: verifier.failures(each.formula) for name, each in leaving.items()}
    loops = verifier.failures(NO_LOOPS)

    for source, last in ((host.at, last) for host in hosts.values() for last in range(5)):
        header = parse_match(f"udp,nw_dst=10.0.0.{last}").value
        trace = tracer.trace(source, header)
        if "only the first" not in trace.hops[-1].ending:
            exits = {port for hop in trace.hops for port in hop.exits}
            assert fails(loops, source, header) == trace.loops
            for name, host in hosts.items():
                assert fails(failures[name], source, header) == (str(host.at) in exits)
