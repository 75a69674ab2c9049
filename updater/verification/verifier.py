"""Properties of one configuration, and of the next from what differs."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from updater.analysis.slots import LOCAL_BITS, Sieve
from updater.formats.properties.sentences import Property
from updater.network import fields as f
from updater.network import formula as ctl
from updater.network.actions import UNTOUCHED, ReservedPort
from updater.network.configuration import Configuration
from updater.network.formula import Formula, Op, make
from updater.network.index import widest
from updater.network.match import ANY, Match
from updater.network.memory import collector_paused
from updater.network.rule import Rule, Tables
from updater.network.topology import Port, Topology
from updater.verification.change.index import Indexes, RuleIndex
from updater.verification.change.rules import affected_matches, changed_rules
from updater.verification.ctl.checking import Checker, atoms
from updater.verification.ctl.explaining import Explainer
from updater.verification.ctl.failures import Failures as Failures
from updater.verification.ctl.states import UNNAMED, StateGraph
from updater.verification.headers.sets import Headers, HeaderSets
from updater.verification.switch.batches import Tracking
from updater.verification.switch.features import Features
from updater.verification.switch.model import PatchedModel, SwitchModel
from updater.verification.tracing import Trace, Tracer

_FIRST_PACKET = ANY.where(f.CT_STATE, f.CtState.NEW, f.CtState.NEW)
_MAX_SIEVED = 2000
"""With more matches than this, picking out their rules costs more than it saves."""


def premise_of(formula: Formula) -> Formula | None:
    """What some packet must meet, or the formula holds for want of any that it is about."""
    match formula:
        case ctl.Compound(Op.IMPLIES, (premise, _)):
            return premise
        case ctl.Compound(Op.AG, (ctl.Compound(Op.IMPLIES, (premise, _)),)):
            return make(Op.EF, premise)
    return None


def _failures(checker: Checker, formula: Formula) -> Failures:
    sets, values = checker.graph.sets, checker.values(formula)
    entries = checker.graph.entries.items()
    failing = Failures(sets, {port: s.reach & ~values[s] for port, s in entries if s in values})
    if asked := ctl.header_bits(formula) & ctl.CONNECTION_BITS:
        return replace(failing.each(lambda x: sets.unknowns.tied(x, asked)), asks_tracker=True)
    return failing


def _is_settled(formula: Formula, topology: Topology) -> bool:
    """Whether it does not depend on the packets that are followed roughly."""
    if formula == ctl.NO_LOOPS:
        return not topology.links
    premise = premise_of(formula) if getattr(formula, "op", None) is Op.IMPLIES else None
    tests = premise.parts if isinstance(premise, ctl.Compound) and premise.op is Op.AND else ()
    return any(
        isinstance(test, ctl.Header) and all(map(_FIRST_PACKET.covers, test.matches))
        for test in tests
    )


class Verifier:
    """With `within`, it looks only at packets that enter with such headers.

    `open_vswitch` names the switches that are known to have its habits.
    """

    def __init__(
        self,
        configuration: Configuration,
        properties: Sequence[Property],
        sets: HeaderSets | None = None,
        within: Sequence[Match] = (ANY,),
        open_vswitch: Collection[str] = (),
    ) -> None:
        self.configuration, self.properties = configuration, properties
        self.sets = sets or HeaderSets()
        self._within, self._open_vswitch = within, open_vswitch
        self._watched = 0
        for each in properties:
            self._watched |= ctl.header_bits(each.formula)
        self.indexes = Indexes()
        self._changed: tuple[Configuration, dict[str, list[Rule]]] | None = None

    def _index(self, switch: str) -> RuleIndex:
        return self.indexes.of(switch, self.configuration.rules.get(switch, ()))

    def features(self, switch: str) -> Features:
        """Of all the rules of a switch."""
        found = self._index(switch).features
        return found._replace(is_open_vswitch=True) if switch in self._open_vswitch else found

    @cached_property
    def written_bits(self) -> int:
        """Those that some action may change."""
        bits = 0
        for switch in self.configuration.topology.switches:
            bits |= self.features(switch).written
        return bits

    @cached_property
    def loose_bits(self) -> int:
        """Those that a rule may see otherwise than a packet entered with them."""
        return LOCAL_BITS | self.written_bits | ~f.EVERY_BIT

    @cached_property
    def headers(self) -> Headers:
        """Those that it looks at."""
        return self.sets.union(self._within)

    @cached_property
    def _tracking(self) -> Tracking:
        topology = self.configuration.topology
        lookups = sum(self.features(switch).lookups for switch in topology.switches)
        is_asked = any(not _is_settled(each.formula, topology) for each in self.properties)
        # With a helper, a first packet can be translated already.
        is_asked |= any(self.features(switch).has_helpers for switch in topology.switches)
        sides = {side for x in topology.switches for side in self.features(x).translations}
        names_state = any(ctl.header_bits(x.formula) & ctl.CONNECTION_BITS for x in self.properties)
        return Tracking(
            bool(topology.links) and lookups > 1,
            is_asked or not self.properties,
            tuple(sorted(sides)) if names_state else (),
        )

    def _asked_ports(self) -> Iterator[Port]:
        for atom in (atom for each in self.properties for atom in atoms(each.formula)):
            if isinstance(atom, ctl.AtPort):
                yield atom.port
            elif isinstance(atom, ctl.AtNumber):
                yield from (
                    Port(name, atom.number) for name in self.configuration.topology.switches
                )

    def rules_for(self, within: Sequence[Match], switches: Collection[str] | None = None) -> Tables:
        """Only the rules that such packets can meet, if that is worth the search."""
        rules = self.configuration.rules
        rules = rules if switches is None else {name: rules.get(name, ()) for name in switches}
        if ANY in within or len(within) > _MAX_SIEVED:
            return rules
        sieve = Sieve(within, self.loose_bits)
        return {name: self._index(name).near(sieve) for name in rules}

    @cached_property
    def rules(self) -> Tables:
        """Those that the packets it looks at can meet, and perhaps others."""
        return self.rules_for(self._within)

    def _model(self, name: str, rules: Sequence[Rule], like: SwitchModel | None) -> SwitchModel:
        ports = self.configuration.topology.flooded[name]
        if ReservedPort.FLOOD in ports:
            asked = {port.number for port in self._asked_ports() if port.switch == name}
            ports = tuple(sorted({*ports, *filter(None, asked)}))
        return SwitchModel(self.sets, rules, ports, name, self.features(name), like, self._tracking)

    @cached_property
    def models(self) -> dict[str, SwitchModel]:
        """One for each switch."""
        names = self.configuration.topology.switches
        return {name: self._model(name, self.rules.get(name, ()), None) for name in names}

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
        """Of the graph of all places that its packets can reach."""
        return self._checker(self.models, self.headers)

    def failures(self, formula: Formula) -> Failures:
        """The packets for which the formula may fail."""
        return _failures(self.checker, formula)

    def is_vacuous(self, formula: Formula) -> bool:
        """Whether no packet meets its premise."""
        premise = premise_of(formula)
        return premise is not None and not self.failures(make(Op.NOT, premise))

    def example(self, port: Port, headers: Headers) -> int:
        """One of these headers: if that can be, from the host at this port and to another."""
        hosts = [host for host in self.configuration.topology.hosts.values() if host.ip]
        sources = (_address(host.ip, f.NW_SRC) for host in hosts if host.at == port)
        targets = (_address(host.ip, f.NW_DST) for host in hosts if host.at != port)
        return self.sets.example(headers, [*sources, *targets])

    def counterexample(self, formula: Formula, failures: Failures) -> Trace:
        """From a named host if one will do, and with its address."""
        failures = failures.sure or failures.each(self.sets.unknowns.possibly)
        hosts = {host.at for host in self.configuration.topology.hosts.values()}
        failing = (p for p, headers in failures.by_port.items() if headers != self.sets.none)
        port = min(failing, key=lambda port: (port not in hosts, port.number == UNNAMED))
        header = self.example(port, failures.by_port[port])
        packet = Match(header, f.EVERY_BIT)
        only = self.sets.of(packet.without(ctl.CONNECTION_BITS))
        is_looked_at = (self.headers & only).satisfiable()
        part = self if is_looked_at else self.for_part(self.configuration, [packet])
        checker, case = part.checker, self.sets.of(packet)
        start = checker.graph.entries.get(port) or checker.graph.entries[Port(port.switch, UNNAMED)]
        case &= self.sets.unknowns.one_case(case & ~checker.values(formula)[start])
        way = Explainer(checker, case).way(formula, start)
        return part.tracer([header]).trace(port, header, way)

    def tracer(self, headers: Sequence[int]) -> Tracer:
        """One that is quick to make, for only these of the headers that it looks at."""
        sieve = Sieve([Match(header, f.EVERY_BIT) for header in headers], self.loose_bits)
        return Tracer(self.configuration, lambda name: self._index(name).near(sieve))

    def changed_rules(self, new: Configuration) -> dict[str, list[Rule]]:
        """For each switch that forwards otherwise under `new`, the rules that differ."""
        if self._changed is None or self._changed[0] is not new:
            old = self.configuration.rules
            changed = (
                (name, changed_rules(old.get(name, ()), new.rules.get(name, ())))
                for name in new.topology.switches
            )
            self._changed = (new, {name: rules for name, rules in changed if rules})
        return self._changed[1]

    def _changes(self, new: Configuration) -> dict[str, set[Match]]:
        old = self.configuration.rules
        return {
            name: affected_matches(rules, old.get(name, ()), new.rules.get(name, ()))
            for name, rules in self.changed_rules(new).items()
        }

    def differences(self, new: Configuration) -> list[Match]:
        """Entering headers among which are all that can fare differently under `new`."""
        if _cabling(self.configuration) != _cabling(new):
            return [ANY]
        # Up to its first changed rule, a packet meets only rewrites that both sides have.
        matches = set[Match]().union(*self._changes(new).values())
        loose = self.loose_bits
        entering = {Match(value & ~loose, mask & ~loose) for value, mask in matches}
        return widest(entering) if len(entering) <= 4 * _MAX_SIEVED else [ANY]

    def for_part(self, configuration: Configuration, within: Sequence[Match]) -> "Verifier":
        """A verifier with the same properties and sets."""
        part = Verifier(configuration, self.properties, self.sets, within, self._open_vswitch)
        part.indexes = self.indexes
        return part

    def share(self, other: "Verifier", changed: Collection[str]) -> None:
        """Use the models of `other` for all that is the same, on all but the `changed` switches.

        It must look at all the headers that this one does.
        """
        is_covered = ANY in other._within or not self.loose_bits & ~other.loose_bits
        is_covered &= self._tracking == other._tracking
        if is_covered and _cabling(self.configuration) == _cabling(other.configuration):
            rules, models = self.rules_for(self._within, changed), other.models
            self.models = models | {x: self._model(x, rules[x], models[x]) for x in changed}

    def watch(self, bits: int) -> None:
        """Tell packets apart by what is written to these bits too. Call it before any check."""
        self._watched |= bits

    def recheck(self, formula: Formula, part: "Verifier") -> Failures:
        """All failures under the configuration of `part`, which is for the `differences`."""
        return self._patched(formula, part.failures(formula), part.headers)

    def _patched(self, formula: Formula, now: Failures, within: Headers) -> Failures:
        was, untouched = self.failures(formula), ~within
        ports = now.by_port if untouched == self.sets.none else {**now.by_port, **was.by_port}
        return replace(now, by_port={p: was.at(p) & untouched | now.at(p) for p in ports})

    @collector_paused()
    def loops_after(self, new: Configuration) -> Failures:
        """As `recheck`, and quicker: a new loop passes a changed rule, so it is sought there."""
        if _cabling(self.configuration) != _cabling(new) or self.written_bits:
            return self.recheck(ctl.NO_LOOPS, self.for_part(new, self.differences(new)))
        sets, topology, models = self.sets, new.topology, dict(self.checker.graph.switches)
        exact = self._changes(new)
        changes = {name: [m.without(LOCAL_BITS) for m in each] for name, each in exact.items()}
        touched = [match for matches in changes.values() for match in matches]
        fresh = self.for_part(new, ())
        read = (model.read_bits for model in models.values())
        masks = (match.mask for matches in exact.values() for match in matches)
        if any(fresh.features(x).written for x in changes) or any(
            bits > f.ALL_BITS for bits in (*read, *masks)
        ):
            return self.recheck(ctl.NO_LOOPS, self.for_part(new, widest(touched)))
        starts: dict[Port, Headers] = {}
        for name, matches in changes.items():
            headers = sets.union(matches)
            rules = Sieve(matches, LOCAL_BITS).pick(new.rules.get(name, ()))
            part = fresh._model(name, rules, None)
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
        now = _failures(fresh._checker(models, suspect), ctl.NO_LOOPS)
        return self._patched(ctl.NO_LOOPS, now, suspect)


def _cabling(configuration: Configuration) -> object:
    topology = configuration.topology
    return topology.peers, topology.flooded, topology.tunnels


def _address(ip: str | None, field: f.Field) -> Match:
    if ip is None or ":" in ip:
        return ANY
    number = int.from_bytes(map(int, ip.partition("/")[0].split(".")))
    return ANY.where(f.DL_TYPE, f.IPV4).where(field, number)
