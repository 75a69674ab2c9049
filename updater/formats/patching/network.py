"""Handing each file's entries to the switches that it names."""

from collections.abc import Mapping
from itertools import chain
from operator import countOf, itemgetter

from updater.formats.config.rule_texts import SharedRules
from updater.formats.errors import BadValueError, InputError, Problem
from updater.formats.importers.listing import EVERY_SWITCH, Listing, Owner, Subject, Verb
from updater.formats.importers.port_names import PortNames
from updater.formats.importers.report import FileReport, kind_of
from updater.formats.importers.sources import Source
from updater.formats.importers.switch_names import SwitchNames
from updater.formats.patching.switch import SwitchEdit
from updater.network.configuration import Configuration, Settings
from updater.network.rule import Tables

PortLists = Mapping[int | None, Mapping[str, int]]
"""The numbers of ports by name, for each dpid, and under None for every switch."""


def _nothing_in(listing: Listing) -> str:
    cause = "the file lists no rules and no topology"
    for line, _, why in sorted(listing.passed_over.values())[:1]:
        cause += f"; line {line} was passed over: {why}"
    return cause


class NetworkEdit:
    """The switches that the files have spoken of so far."""

    def __init__(
        self,
        frame: Configuration | None,
        bases: Tables | None,
        ports: PortLists,
        shared: SharedRules | None,
    ) -> None:
        self.names = SwitchNames(frame.topology if frame else None)
        self.edits: dict[str, SwitchEdit] = {}
        self.bases = bases
        self._settings = frame.settings if frame else Settings()
        self._ports = ports
        self._shared = shared

    def edit(self, name: str) -> SwitchEdit:
        """Give a switch's edit, which begins when it is first asked for."""
        if name not in self.edits:
            base = None if self.bases is None else self.bases.get(name, ())
            self.edits[name] = SwitchEdit(name, base, self._settings, self._shared)
        return self.edits[name]

    def take(self, source: Source, listing: Listing) -> FileReport:
        """Carry out one file's entries on the switches that it names. Raises InputError."""
        counts = {}
        for name, owners in self._owners(source, listing).items():
            entries = listing.entries[owners[0]]
            if len(owners) > 1:
                entries = sorted(chain(*(listing.entries[x] for x in owners)), key=itemgetter(0))
            self.edit(name).take(listing, entries, self._port_names(name, owners, listing))
            if listing.covered.intersection(owners):
                self.edit(name).cleared.add(Subject.FLOW)
            verbs = map(itemgetter(0), filter(None, map(itemgetter(2), entries)))
            counts[name] = len(entries) - countOf(verbs, Verb.DUMP)
        listing.check.finish()
        if not (listing.entries or listing.cables or listing.switches):
            raise InputError([Problem(source.name, None, _nothing_in(listing))])
        passed = tuple(sorted(listing.passed_over.values()))
        kind = kind_of(listing)
        return FileReport(
            source.name, listing.format, kind, counts, passed, listing.passed_over_count
        )

    def _owners(self, source: Source, listing: Listing) -> dict[str, list[Owner]]:
        """What the file calls each switch."""
        found: dict[str, list[Owner]] = {}
        for owner in sorted(listing.entries, key=lambda owner: owner == EVERY_SWITCH):
            try:
                if owner == EVERY_SWITCH:
                    names = list(self.names.known) or [self.names.name(None, source, True)]
                else:
                    names = [self.names.name(owner, source, len(listing.entries) == 1)]
            except BadValueError as error:
                listing.check.problem(listing.first_lines[owner], str(error))
                continue
            for name in names:
                found.setdefault(name, []).append(owner)
        return found

    def _port_names(self, name: str, owners: list[Owner], listing: Listing) -> PortNames:
        switch = self.names.known[name]
        numbers = {**dict(switch.ports), **self._ports.get(switch.dpid, {})}
        for owner in (None, *owners):
            numbers |= listing.ports[owner]
        bridge = next((x for x in owners if isinstance(x, str) and x != EVERY_SWITCH), name)
        return PortNames({**numbers, **self._ports.get(None, {})}, bridge)
