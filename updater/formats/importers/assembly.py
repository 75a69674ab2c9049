"""Several files, in any of the formats that are read, as one configuration."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import PurePath

from updater.formats.checker import Checker
from updater.formats.config.configuration_file import configuration_from
from updater.formats.config.rule_sets import check_references, find_ties, merge_rules
from updater.formats.config.topology_file import NAME
from updater.formats.errors import BadValueError, InputError, Problem, quoted, unknown
from updater.formats.importers.listing import Listing, Owner
from updater.formats.importers.mininet import conventional_dpid, mininet_topology
from updater.formats.importers.sources import Source, list_foreign, parse_entries
from updater.formats.tree import parse_tree
from updater.formats.values import parse_dpid
from updater.network.configuration import Configuration
from updater.network.memory import collector_paused
from updater.network.rule import Rule, Tables
from updater.network.topology import Switch, Topology

UNNAMED = "switch"
"""Offline, the name of a switch that nothing names."""
NO_TOPOLOGY = "No file gives a topology, so every port counts as an edge port."
_TIES_SHOWN = 3
_NAMES_SHOWN = 8

PortLists = Mapping[int | None, Mapping[str, int]]
"""The numbers of ports by name, for each dpid, and under None for every switch."""


@dataclass(frozen=True)
class Assembly:
    configuration: Configuration
    """With only the rules that the files list."""
    is_whole: bool
    """If not, a switch that the files leave out stays as it is."""
    notes: tuple[str, ...] = ()

    @property
    def has_topology(self) -> bool:
        return NO_TOPOLOGY not in self.notes

    @property
    def left_out(self) -> list[str]:
        listed, switches = self.configuration.rules, self.configuration.topology.switches
        return [] if self.is_whole else [name for name in switches if name not in listed]

    def completed(self, held: Tables) -> Configuration:
        """With what stays from `held`: the switches left out, and groups and meters where a
        switch's files list none."""
        given, settings = self.configuration, self.configuration.settings
        if self.is_whole:
            return given
        rules = {}
        for name in given.topology.switches:
            listed = given.rules.get(name)
            numbered = {rule.table for rule in listed or () if not rule.is_flow}
            kept = [
                rule
                for rule in held.get(name, ())
                if listed is None or not (rule.is_flow or rule.table in numbered)
                if settings.manages(rule) and not rule.is_own
            ]
            rules[name] = (*kept, *(listed or ()))
        has_ties = any(any(find_ties(table)) for table in rules.values())
        return replace(given, rules=rules, settings=replace(settings, allows_ties=has_ties))

    def remarks(self) -> list[str]:
        names = self.left_out
        shown = ", ".join(names[:_NAMES_SHOWN]) + (
            f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
        )
        stays = f"The files do not cover {shown}, whose rules stay as they are."
        return [*self.notes, *[stays] * bool(names)]


def require_references(rules: Tables) -> None:
    """Raise InputError if a listed rule names a group or meter that its switch would lack."""
    check = Checker("")
    for table in rules.values():
        check_references(check, [rule for rule in table if rule.file or not rule.is_flow])
    check.finish()


def find_switch(owner: str | int, switches: Mapping[str, Switch]) -> str | None:
    """By its name, in any case, or by its dpid. Raises BadValueError for an ambiguous dpid."""
    if isinstance(owner, str):
        spelling = {name.lower(): name for name in switches}
        if name := owner if owner in switches else spelling.get(owner.lower()):
            return name
        if not re.fullmatch(r"[0-9][0-9a-fx:]*", owner, re.IGNORECASE):
            return None
        owner = parse_dpid(owner)
    return next((name for name, switch in switches.items() if switch.dpid == owner), None)


def _from_file_name(file: str, switches: Mapping[str, Switch]) -> str | None:
    stem = PurePath(file).name.lower()
    found = [
        n for n in switches if re.search(rf"(?<![a-z0-9]){re.escape(n.lower())}(?![a-z0-9])", stem)
    ]
    found = [name for name in found if not any(name != other and name in other for other in found)]
    with suppress(BadValueError):
        return found[0] if len(found) == 1 else find_switch(stem.partition(".")[0], switches)
    return None


class _Switches:
    """Those of the topology. Offline there may be none, and then each is made as it is named."""

    def __init__(self, topology: Topology | None) -> None:
        self.is_open = topology is None
        self.known = dict(topology.switches) if topology else {}

    def name(self, owner: Owner, source: Source, is_only: bool) -> str:
        found = None if owner is None else find_switch(owner, self.known)
        if found is None and (owner is None or (is_only and source.switch and not self.is_open)):
            owner = source.switch or None
            found = find_switch(owner, self.known) if owner else self._guess(source.name)
        if found:
            return found
        if self.is_open:
            return self._make(owner, source.name)
        if owner is None:
            raise BadValueError(
                "the file names no switch. Choose one with --switch or in the form, or name the "
                "file after it"
            )
        if isinstance(owner, int):
            raise BadValueError(f"no switch of the network has the dpid {owner} ({owner:#x})")
        raise BadValueError(unknown("switch", owner, self.known))

    def _guess(self, file: str) -> str | None:
        only = next(iter(self.known)) if len(self.known) == 1 and not self.is_open else None
        return _from_file_name(file, self.known) or only

    def _make(self, owner: Owner, file: str) -> str:
        if isinstance(owner, str) and owner[:1].isdigit():
            owner = parse_dpid(owner)
        if isinstance(owner, int):
            name, dpid = f"s{owner}", owner
        else:
            stem = re.search(
                r"(?<![a-z0-9])(?:s|br)[0-9]+(?![a-z0-9])", PurePath(file).name.lower()
            )
            name = (owner or (stem[0] if stem else UNNAMED)).lower()
            if not NAME.fullmatch(name):
                raise BadValueError(f"{quoted(name)} is not the name of a switch")
            taken = {switch.dpid for switch in self.known.values()}
            dpid = conventional_dpid(name) or 0
            dpid = dpid if dpid and dpid not in taken else 2**48 + len(taken)
        self.known.setdefault(name, Switch(dpid))
        return name


def _frame(
    own: list[Source], listings: list[tuple[Source, Listing]], current: Configuration | None
) -> tuple[Configuration | None, bool]:
    """All but the rules of other tools' files, and whether the files are the whole state."""
    wired = [(source, each) for source, each in listings if each.cables or each.switches]
    if second := (own[1:] or [source for source, _ in wired[1:]]):
        cause = "only one file may be a configuration, and only one a Mininet topology"
        raise InputError([Problem(second[0].name, None, cause)])
    frame = current and replace(current, rules={})
    for _, listing in wired:
        topology = mininet_topology(listing, current.topology if current else None)
        listing.check.finish()
        frame = replace(frame, topology=topology) if frame else Configuration(topology, {})
        frame = replace(frame, demands=tuple(d for d in frame.demands if d.host in topology.hosts))
    if not own:
        return frame, False
    root = parse_tree(own[0].text, own[0].name)
    keys = {key.text.lower() for key in (root.children or ())[::2]}
    return configuration_from(root, own[0].name, frame), "rules" in keys or not listings


@collector_paused()
def assemble(
    sources: Sequence[Source],
    current: Configuration | None = None,
    ports: PortLists | None = None,
    offline: bool = False,
) -> Assembly:
    """Raises InputError with the problems of all files. `offline`, no topology is needed."""
    read = [(source, list_foreign(source)) for source in sources]
    listings = [(source, listing) for source, listing in read if listing]
    frame, is_whole = _frame([source for source, listing in read if not listing], listings, current)
    if frame and not listings:
        return Assembly(frame, is_whole)
    if frame is None and not offline:
        cause = "no network is defined yet. Add a file with the topology, or adopt the switches"
        raise InputError([Problem(sources[0].name, None, cause)])

    switches = _Switches(frame.topology if frame else None)
    listed: dict[str, list[Rule]] = defaultdict(list)
    problems: list[Problem] = []
    for source, listing in listings:
        try:
            _take(source, listing, switches, ports or {}, listed)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)

    notes = [] if frame else [NO_TOPOLOGY]
    frame = frame or Configuration(Topology(switches.known), {})
    check, rules = Checker(sources[0].name), dict(frame.rules)
    for name, more in listed.items():
        managed = filter(frame.settings.manages, more)
        rules[name] = merge_rules(check, [*rules.get(name, ()), *managed], ties=True)
    check.finish()
    ties = [tie for name in listed for tie in find_ties(rules[name])]
    notes += (f"{tie}. The switch may use either." for tie in ties[:_TIES_SHOWN])
    settings = replace(frame.settings, allows_ties=frame.settings.allows_ties or bool(ties))
    return Assembly(replace(frame, rules=rules, settings=settings), is_whole, tuple(notes))


def _take(
    source: Source,
    listing: Listing,
    switches: _Switches,
    ports: PortLists,
    listed: dict[str, list[Rule]],
) -> None:
    check = listing.check
    for owner, entries in listing.entries.items():
        try:
            name = switches.name(owner, source, len(listing.entries) == 1)
        except BadValueError as error:
            check.problem(listing.first_lines[owner], str(error))
            continue
        switch = switches.known[name]
        numbers = {**dict(switch.ports), **ports.get(switch.dpid, {}), **listing.ports[None]}
        numbers |= {**listing.ports[owner], **ports.get(None, {})}
        listed[name] += parse_entries(check, entries, numbers)
    check.finish()
    if not (listing.entries or listing.cables or listing.switches):
        raise InputError([Problem(source.name, None, "the file lists no rules and no topology")])
