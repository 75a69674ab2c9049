"""What one switch does with every packet: the copies that leave, each with its set of headers."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from operator import or_
from typing import NamedTuple

from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.actions import ReservedPort, Rewrite
from updater.network.rule import GROUP_TABLE, METER_TABLE, Rule
from updater.verification.headers.sets import ENTERED, Headers, HeaderSets
from updater.verification.headers.symbolic import Symbolic
from updater.verification.switch.batches import Context, Site, Tracking
from updater.verification.switch.features import Features, features_of
from updater.verification.switch.outputs import Effect, Exit
from updater.verification.switch.pipelines import Pipeline, Run
from updater.verification.switch.tables import Table
from updater.verification.switch.tables import is_default_drop as is_default_drop

Copy = tuple[int, Rewrite]
_LARGE = 300


class Fate(NamedTuple):
    """All the copies of one packet."""

    copies: frozenset[Copy]
    is_lost: bool
    """With no copies: it met no rule, or was sent back by the port that it came from."""


class Passage(NamedTuple):
    """What a switch does with the packets that arrive in one state."""

    exits: Mapping[Exit, Headers]
    lost: Headers
    """These, if no copy leaves, were dropped without any rule asking for it."""
    effects: Mapping[Effect, Headers]
    sites: Mapping[Effect, Site]
    has_choices: bool
    """Whether the sets depend on the buckets that select groups pick."""


class SwitchModel:
    """Sets are of headers as they entered the network, whatever was rewritten since.

    `rules` may be only those that some packets can meet, if `features` are those of all. A table
    that is the same in the model `like` is taken from there, with all that is known of it.
    """

    def __init__(
        self,
        sets: HeaderSets,
        rules: Sequence[Rule],
        flooded: Sequence[int],
        name: str = "",
        features: Features | None = None,
        like: "SwitchModel | None" = None,
        tracking: Tracking | None = None,
    ) -> None:
        self._sets, self._flooded, self._name = sets, flooded, name
        self.rules, self._tracking = rules, tracking or Tracking()
        self._features = features = features or features_of(rules)
        self.is_unicast = features.is_unicast
        by_table = _by_table(rules)
        groups = {rule.number: rule for rule in by_table.pop(GROUP_TABLE, ())}
        self._meters = {rule.number: rule.actions for rule in by_table.pop(METER_TABLE, ())}
        learns: dict[int, list[tuple[nx.Learn, Rule]]] = defaultdict(list)
        for learn, teacher in features.learns:
            learns[learn.table].append((learn, teacher))
        self._tables: dict[int, Table] = {}
        for number in {**by_table, **learns}:
            listed, same = by_table.get(number, []), like._tables.get(number) if like else None
            if not (same and same.learns == learns[number] and _alike(same.rules, listed)):
                same = Table(sets, name, listed, learns[number])
            self._tables[number] = same
        self._groups = dict(sorted(groups.items()))
        self.read_bits = reduce(or_, (x.read_bits for x in self._tables.values()), features.read)
        self._matched_ports: set[int | None] = set()
        if self.read_bits & f.IN_PORT.bits:
            self._matched_ports = {rule.match.exact(f.IN_PORT) for rule in rules} - {None}
            self._matched_ports.update(flooded if features.reads_in_port else ())
        self._runs: dict[tuple[Symbolic, int], Passage] = {}
        self._passages: dict[tuple[int | None, Symbolic, int], Passage] = {}
        self._sent: dict[tuple[Symbolic, int], dict[int, Headers]] = {}

    @property
    def named_ports(self) -> set[int | None]:
        """The ingress ports that rules treat in a way of their own."""
        if not self._features.reads_in_port:
            return self._matched_ports
        return self._matched_ports.union(*(x.tested_ports for x in self._tables.values()))

    @cached_property
    def _pipeline(self) -> Pipeline:
        no_table = Table(self._sets, self._name, ())
        return Pipeline(
            self._tables,
            self._groups,
            self._meters,
            no_table,
            self._features.is_open_vswitch,
            self._features.size > _LARGE,
        )

    def _from_any_port(self, packet: Symbolic, kept: int) -> Passage:
        """With `in_port` among the variables, so that all ports share the work."""
        if (packet, kept) not in self._runs:
            sets = self._sets
            context = Context(
                sets, self._name, kept | self.read_bits, self._features.has_helpers, self._tracking
            )
            run = Run(self._pipeline, context, self._flooded)
            run.follow(packet)
            outputs = run.outputs
            exits = {way: sets.any_of(each) for way, each in outputs.exits.items()}
            if run.circling != sets.none and not run.has_recirculated:
                # A switch that gives up on a packet sends none of its copies.
                exits = {way: headers & ~run.circling for way, headers in exits.items()}
            effects = {effect: sets.any_of(each) for effect, each in outputs.effects.items()}
            effects.update(outputs.doubled() if not self.is_unicast else ())
            self._runs[packet, kept] = Passage(
                exits,
                sets.any_of([*outputs.lost, run.circling]),
                effects,
                outputs.sites,
                run.has_choices,
            )
        return self._runs[packet, kept]

    def passage(self, in_port: int | None, packet: Symbolic, kept: int = f.EVERY_BIT) -> Passage:
        """`in_port` is None for a port that no rule names. Copies keep only the `kept` bits."""
        if (in_port, packet, kept) in self._passages:
            return self._passages[in_port, packet, kept]
        sets, whole = self._sets, self._from_any_port(packet, kept)
        reads_port = self.read_bits & f.IN_PORT.bits

        def here(headers: Headers) -> Headers:
            return sets.where(headers, f.IN_PORT, in_port or 0) if reads_port else headers

        exits: dict[Exit, Headers] = {}
        lost = here(whole.lost)
        for (port, leaving, may_return), headers in whole.exits.items():
            if (headers := here(headers)) == sets.none:
                continue
            if port == in_port and not may_return:
                lost |= headers
                continue
            port = in_port or port if port == ReservedPort.IN_PORT else port
            way = Exit(port, _from_port(leaving, in_port or 0), may_return)
            exits[way] = exits[way] | headers if way in exits else headers
        effects = {effect: here(headers) for effect, headers in whole.effects.items()}
        passage = whole._replace(exits=exits, lost=lost, effects=effects)
        self._passages[in_port, packet, kept] = passage
        return passage

    def sent_to(self, rewrite: Rewrite | Symbolic, kept: int = f.EVERY_BIT) -> dict[int, Headers]:
        """What may leave by each port, of all that arrives at a port that no rule names."""
        packet = Symbolic(*rewrite)
        if (packet, kept) not in self._sent:
            sets, passage = self._sets, self.passage(None, packet, kept)
            found = defaultdict(list)
            for way, headers in passage.exits.items():
                found[way.port].append(headers)
            sent = {port: sets.any_of(each) for port, each in found.items()}
            if passage.has_choices:
                sent = {port: x.exists(sets.unknowns.choices) for port, x in sent.items()}
            self._sent[packet, kept] = sent
        return self._sent[packet, kept]

    def outputs(self, packet: Symbolic, kept: int) -> set[int]:
        """The ports that anything may leave by."""
        return {way.port for way in self._from_any_port(packet, kept).exits}

    def fates(self, in_port: int | None, rewrite: Rewrite) -> dict[Fate, Headers]:
        """The `passage` as disjoint sets. A select group counts as taking every bucket."""
        sets, passage = self._sets, self.passage(in_port, Symbolic(*rewrite))
        lost = passage.lost.exists(sets.unknowns.choices)
        fates = {Fate(frozenset(), True): lost, Fate(frozenset(), False): ~lost}
        for (port, packet, _), headers in passage.exits.items():
            copy, headers = (port, Rewrite(*packet[:3])), headers.exists(sets.unknowns.choices)
            split: dict[Fate, Headers] = defaultdict(lambda: sets.none)
            for fate, these in fates.items():
                split[Fate(fate.copies | {copy}, False)] |= these & headers
                split[fate] |= these & ~headers
            fates = {fate: these for fate, these in split.items() if these != sets.none}
        return {fate: these for fate, these in fates.items() if these != sets.none}


def _by_table(rules: Sequence[Rule]) -> dict[int, Sequence[Rule]]:
    if not any([rule.table for rule in rules]):  # noqa: C419 - a list is twice as fast here
        return {0: rules}
    tables: dict[int, list[Rule]] = defaultdict(list)
    for rule in rules:
        tables[rule.table].append(rule)
    return dict(tables)


def _alike(one: Sequence[Rule], other: Sequence[Rule]) -> bool:
    return one is other or (len(one) == len(other) and tuple(one) == tuple(other))


def _from_port(packet: Symbolic, in_port: int) -> Symbolic:
    """With the port's number wherever `in_port` was moved to."""
    for word, shift, bits in packet.moved:
        if word == ENTERED and shift > 0 and (copied := f.IN_PORT.bits << shift & bits):
            packet = packet.writing(in_port << shift & copied, copied)
    return packet


class PatchedModel(SwitchModel):
    """A switch that treats `headers` as `part` says, and all others as before.

    Only for packets that nothing has rewritten.
    """

    def __init__(self, before: SwitchModel, part: SwitchModel, headers: Headers) -> None:
        super().__init__(before._sets, (), ())
        self._before, self._part, self._headers = before, part, headers
        self.read_bits = before.read_bits | part.read_bits
        self.is_unicast = before.is_unicast and part.is_unicast
        self._matched_ports = before.named_ports | part.named_ports

    def _from_any_port(self, packet: Symbolic, kept: int) -> Passage:
        if (packet, kept) not in self._runs:
            old, new = (x._from_any_port(packet, kept) for x in (self._before, self._part))
            pick, none = self._headers.ite, self._sets.none
            ways = {**old.exits, **new.exits}
            self._runs[packet, kept] = Passage(
                {way: pick(new.exits.get(way, none), old.exits.get(way, none)) for way in ways},
                pick(new.lost, old.lost),
                {},
                {},
                old.has_choices or new.has_choices,
            )
        return self._runs[packet, kept]
