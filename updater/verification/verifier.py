"""Properties of one configuration, and of the next from what differs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from updater.analysis.slots import LOCAL_BITS, Sieve, changed_matches, rewritten_bits
from updater.formats.properties.sentences import Property
from updater.network import fields as f
from updater.network import formula as ctl
from updater.network.actions import UNTOUCHED, ReservedPort
from updater.network.configuration import Configuration
from updater.network.formula import Formula, Op, make
from updater.network.index import widest
from updater.network.match import ANY, Match
from updater.network.memory import collector_paused
from updater.network.topology import Port
from updater.verification.checking import Checker, atoms
from updater.verification.explaining import Explainer
from updater.verification.header_sets import Headers, HeaderSets
from updater.verification.states import UNNAMED, StateGraph
from updater.verification.switches import PatchedModel, SwitchModel
from updater.verification.tracing import Trace, Tracer

_MAX_SIEVED = 5000


@dataclass(frozen=True)
class Failures:
    """For each edge port, the headers for which a formula is false as they enter there."""

    sets: HeaderSets
    by_port: Mapping[Port, Headers]

    def __bool__(self) -> bool:
        return self.anywhere != self.sets.none

    @cached_property
    def anywhere(self) -> Headers:
        return self.sets.any_of(self.by_port.values())

    def at(self, port: Port) -> Headers:
        """A port that is not listed fares as any that nothing names."""
        unnamed = self.by_port.get(Port(port.switch, UNNAMED), self.sets.none)
        return self.by_port.get(port, unnamed)

    def without(self, other: "Failures") -> "Failures":
        ports = {**self.by_port, **other.by_port}
        return replace(self, by_port={port: self.at(port) & ~other.at(port) for port in ports})


def premise_of(formula: Formula) -> Formula | None:
    """What some packet must meet, or the formula holds for want of any that it is about."""
    match formula:
        case ctl.Compound(Op.IMPLIES, (premise, _)):
            return premise
        case ctl.Compound(Op.AG, (ctl.Compound(Op.IMPLIES, (premise, _)),)):
            return make(Op.EF, premise)
    return None


def _failures(checker: Checker, formula: Formula) -> Failures:
    values, entries = checker.values(formula), checker.graph.entries.items()
    failing = {port: s.reach & ~values[s] for port, s in entries if s in values}
    return Failures(checker.graph.sets, failing)


class Verifier:
    """With `within`, it looks only at packets that enter with such headers."""

    def __init__(
        self,
        configuration: Configuration,
        properties: Sequence[Property],
        sets: HeaderSets | None = None,
        within: Sequence[Match] = (ANY,),
    ) -> None:
        self.configuration, self.properties = configuration, properties
        self.sets = sets or HeaderSets()
        self._within = within
        self._watched = 0
        for each in properties:
            self._watched |= ctl.header_bits(each.formula)
        self._tracer = Tracer(configuration)

    @cached_property
    def loose_bits(self) -> int:
        return LOCAL_BITS | rewritten_bits(self.configuration.rules)

    def _asked_ports(self) -> Iterator[Port]:
        for atom in (atom for each in self.properties for atom in atoms(each.formula)):
            if isinstance(atom, ctl.AtPort):
                yield atom.port
            elif isinstance(atom, ctl.AtNumber):
                yield from (
                    Port(name, atom.number) for name in self.configuration.topology.switches
                )

    def _models(self, within: Sequence[Match]) -> dict[str, SwitchModel]:
        """Of only the rules that such packets can meet."""
        topology, rules = self.configuration.topology, self.configuration.rules
        is_narrow = ANY not in within and len(within) < _MAX_SIEVED
        pick = Sieve(within, self.loose_bits).pick if is_narrow else list
        return {
            name: SwitchModel(self.sets, pick(rules.get(name, ())), topology.flooded[name])
            for name in topology.switches
        }

    def _checker(
        self, models: Mapping[str, SwitchModel], headers: Headers, only: Port | None = None
    ) -> Checker:
        graph = StateGraph(self.sets, self.configuration.topology, models, self._watched)
        graph.enter(
            dict.fromkeys([only] if only else graph.edge_ports(self._asked_ports()), headers)
        )
        return Checker(graph)

    @cached_property
    @collector_paused()
    def checker(self) -> Checker:
        return self._checker(self._models(self._within), self.sets.union(self._within))

    def failures(self, formula: Formula) -> Failures:
        return _failures(self.checker, formula)

    def is_vacuous(self, formula: Formula) -> bool:
        premise = premise_of(formula)
        return premise is not None and not self.failures(make(Op.NOT, premise))

    def counterexample(self, formula: Formula, failures: Failures) -> Trace:
        """From a named host if one will do, and with its address."""
        topology = self.configuration.topology
        hosts = {host.at: host for host in topology.hosts.values()}
        failing = (p for p, headers in failures.by_port.items() if headers != self.sets.none)
        port = min(failing, key=lambda port: (port not in hosts, port.number == UNNAMED))
        sources = [_address(hosts[port].ip, f.NW_SRC)] if port in hosts else []
        targets = (_address(host.ip, f.NW_DST) for host in hosts.values() if host.at != port)
        header = self.sets.example(failures.by_port[port], [*sources, *targets])
        packet = Match(header, f.EVERY_BIT)
        checker = self._checker(self._models([packet]), self.sets.of(packet), port)
        way = Explainer(checker).way(formula, checker.graph.entries[port])
        return self._tracer.trace(port, header, way)

    def _changes(self, new: Configuration) -> dict[str, list[Match]]:
        old = self.configuration.rules
        changed = (
            (name, changed_matches(old.get(name, ()), new.rules.get(name, ())))
            for name in new.topology.switches
        )
        return {name: matches for name, matches in changed if matches}

    def differences(self, new: Configuration) -> list[Match]:
        """Entering headers among which are all that can fare differently under `new`."""
        if _cabling(self.configuration) != _cabling(new):
            return [ANY]
        # Up to its first changed rule, a packet meets only rewrites that both sides have.
        changes = self._changes(new).values()
        return widest(match.without(self.loose_bits) for each in changes for match in each)

    def for_part(self, configuration: Configuration, within: Sequence[Match]) -> "Verifier":
        return Verifier(configuration, self.properties, self.sets, within)

    def recheck(self, formula: Formula, part: "Verifier") -> Failures:
        """All failures under the configuration of `part`, which is for the `differences`."""
        return self._patched(formula, part.failures(formula), self.sets.union(part._within))

    def _patched(self, formula: Formula, now: Failures, within: Headers) -> Failures:
        was, untouched = self.failures(formula), ~within
        ports = now.by_port if untouched == self.sets.none else {**now.by_port, **was.by_port}
        return Failures(self.sets, {p: was.at(p) & untouched | now.at(p) for p in ports})

    @collector_paused()
    def loops_after(self, new: Configuration) -> Failures:
        """As `recheck`, and quicker: a new loop passes a changed rule, so it is sought there."""
        if _cabling(self.configuration) != _cabling(new) or self.loose_bits != LOCAL_BITS:
            return self.recheck(ctl.NO_LOOPS, self.for_part(new, self.differences(new)))
        sets, topology, models = self.sets, new.topology, dict(self.checker.graph.switches)
        exact = self._changes(new)
        changes = {name: [m.without(LOCAL_BITS) for m in each] for name, each in exact.items()}
        touched = [match for matches in changes.values() for match in matches]
        fresh = {name: new.rules.get(name, ()) for name in changes}
        read = (model.read_bits for model in models.values())
        masks = (match.mask for matches in exact.values() for match in matches)
        if rewritten_bits(fresh) or any(bits > f.ALL_BITS for bits in (*read, *masks)):
            return self.recheck(ctl.NO_LOOPS, self.for_part(new, widest(touched)))
        starts: dict[Port, Headers] = {}
        for name, matches in changes.items():
            headers = sets.union(matches)
            rules = Sieve(matches, LOCAL_BITS).pick(new.rules.get(name, ()))
            part = SwitchModel(sets, rules, topology.flooded[name])
            models[name] = PatchedModel(models[name], part, headers)
            # A port that no rule names stands for the others: it only lets more copies out.
            numbers = {UNNAMED, *filter(None, models[name].named_ports)}
            has_returns = ReservedPort.IN_PORT in models[name].sent_to(UNTOUCHED)
            numbers.update(topology.peers[name] if has_returns else ())
            starts |= {Port(name, number): headers for number in numbers}
        graph = StateGraph(sets, topology, models)
        graph.enter(starts)
        suspect = _failures(Checker(graph), ctl.NO_LOOPS).anywhere
        suspect |= self.failures(ctl.NO_LOOPS).anywhere & sets.union(touched)
        if suspect == sets.none:
            return self.failures(ctl.NO_LOOPS)
        now = _failures(self.for_part(new, ())._checker(models, suspect), ctl.NO_LOOPS)
        return self._patched(ctl.NO_LOOPS, now, suspect)


def _cabling(configuration: Configuration) -> object:
    topology = configuration.topology
    return topology.peers, topology.flooded, topology.tunnels


def _address(ip: str | None, field: f.Field) -> Match:
    if ip is None or ":" in ip:
        return ANY
    number = int.from_bytes(map(int, ip.partition("/")[0].split(".")))
    return ANY.where(f.DL_TYPE, f.IPV4).where(field, number)
