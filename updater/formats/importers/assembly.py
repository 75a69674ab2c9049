"""Several files, in any of the formats that are read, as one configuration.

Each file is first read into a listing, which knows nothing of the network. Then its switches and
ports get their names, and its entries are carried out in order: on empty tables to replace, or on
the current ones to patch.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice
from operator import attrgetter

from updater.formats.checker import Checker
from updater.formats.config.configuration_file import configuration_from
from updater.formats.config.rule_sets import check_references, find_ties, merge_rules
from updater.formats.config.rule_texts import SharedRules
from updater.formats.config.spellings import tidied
from updater.formats.errors import InputError, Problem
from updater.formats.importers.listing import Listing, Subject
from updater.formats.importers.mininet import mininet_topology
from updater.formats.importers.report import FileKind, FileReport, kind_of
from updater.formats.importers.result import NO_TOPOLOGY as NO_TOPOLOGY
from updater.formats.importers.result import Assembly as Assembly
from updater.formats.importers.sources import Source, list_foreign
from updater.formats.importers.switch_names import UNNAMED as UNNAMED
from updater.formats.importers.switch_names import find_switch as find_switch
from updater.formats.patching.checks import check_patched, new_ties
from updater.formats.patching.network import NetworkEdit
from updater.formats.patching.network import PortLists as PortLists
from updater.formats.patching.switch import SwitchEdit
from updater.formats.tree import parse_tree
from updater.network.configuration import Configuration
from updater.network.memory import collector_paused
from updater.network.rule import LAST_TABLE, Tables
from updater.network.topology import Topology

_TIES_SHOWN = 3
_WARNINGS_SHOWN = 10


def require_references(rules: Tables) -> None:
    """Raise InputError if a listed rule names a group or meter that its switch would lack."""
    check = Checker("")
    for table in rules.values():
        check_references(check, [rule for rule in table if rule.file or not rule.is_flow])
    check.finish()


def _read_all(sources: Sequence[Source]) -> list[tuple[Source, Listing | None]]:
    """A file that a script hands to ovs-ofctl is read there, and not once more by itself."""
    texts = {source.name: source.text for source in sources}
    read = [(source, list_foreign(source, texts)) for source in sources]
    used = {name for _, listing in read if listing for name in listing.used_files}
    return [pair for pair in read if pair[0].name not in used] or read


def suggests_patch(sources: Sequence[Source]) -> bool:
    """Tell whether the files are commands, which people mean as a patch, and not a whole state."""
    with suppress(InputError):
        kinds = {kind_of(listing) for _, listing in _read_all(sources)}
        return FileKind.COMMANDS in kinds and not kinds & {FileKind.DUMP, FileKind.CONFIGURATION}
    return False


@collector_paused()
def assemble(
    sources: Sequence[Source],
    current: Configuration | None = None,
    ports: PortLists | None = None,
    offline: bool = False,
    patch: bool = False,
    shared: SharedRules | None = None,
) -> Assembly:
    """Read files as one configuration, or raise InputError with the problems of all.

    `offline`, no topology is needed. With `patch`, the files' commands are carried out on the
    rules of `current` as ovs-ofctl would, and bare rules are added to them. Calls with the same
    `shared` parse a rule's text once.
    """
    read = _read_all(sources)
    own = [source for source, listing in read if not listing]
    listings = [(source, listing) for source, listing in read if listing]
    frame, is_whole = _frame(own, listings, current, patch, shared)
    reports = [_own_report(source, frame) for source in own if frame]
    if frame and not listings and not patch:
        return Assembly(frame, is_whole, files=tuple(reports))
    if frame is None and not offline:
        cause = "no network is defined yet. Add a file with the topology, or adopt the switches"
        raise InputError([Problem(sources[0].name, None, cause)])

    network = NetworkEdit(frame, _bases(current, frame) if patch else None, ports or {}, shared)
    for name, rules in frame.rules.items() if frame else ():
        network.edit(name).add_rules(Listing(Checker(own[0].name)), rules)
        network.edit(name).cleared.add(Subject.FLOW)
    problems: list[Problem] = []
    for source, listing in listings:
        try:
            reports.append(network.take(source, listing))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)

    notes = [] if frame else [NO_TOPOLOGY]
    warnings = (Problem(x.name, *each) for x, listing in listings for each in listing.warnings)
    notes += (f"{warning}." for warning in islice(warnings, _WARNINGS_SHOWN))
    notes += _old_dumps(network.edits, current)
    frame = frame or Configuration(Topology(network.names.known), {})
    start = Assembly(frame, is_whole, tuple(notes), tuple(reports))
    check = Checker(sources[0].name)
    if network.bases is None:
        return _replaced(start, network.edits, check)
    has_ties = bool(current and current.settings.allows_ties)
    return _patched(start, network.edits, network.bases, check, has_ties)


def _old_dumps(edits: Mapping[str, SwitchEdit], current: Configuration | None) -> list[str]:
    """OpenFlow 1.0 may print a rule that uses a group or a meter as if it did not."""
    notes = []
    for name, edit in edits.items():
        if not edit.old_dump:
            continue
        rules = edit.rules()
        cause = (
            "the flows were dumped with OpenFlow 1.0, which may print a group action as drop and "
            "leaves out meters; dump with -O OpenFlow13"
        )
        present = current.rules.get(name, ()) if current else ()
        if max(map(attrgetter("table"), chain(rules, present)), default=0) > LAST_TABLE:
            if not any(rule.needs() for rule in rules if rule.is_flow):
                raise InputError(
                    [Problem(*edit.old_dump, f"{name} has groups or meters, and {cause}")]
                )
        elif not all(map(attrgetter("actions"), rules)):
            notes.append(f"{Problem(*edit.old_dump, cause)} if {name} has any.")
    return notes[:_TIES_SHOWN]


def _own_report(source: Source, frame: Configuration) -> FileReport:
    counts = {name: len(rules) for name, rules in frame.rules.items()}
    return FileReport(source.name, "Cutover configuration", FileKind.CONFIGURATION, counts)


def _frame(
    own: list[Source],
    listings: list[tuple[Source, Listing]],
    current: Configuration | None,
    is_patch: bool,
    shared: SharedRules | None,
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
    root = parse_tree(tidied(own[0].text), own[0].name, with_runs=True)
    keys = {key.text.lower() for key in (root.children or ())[::2]}
    # The current rules go along only so that the file may list one which it could not add.
    frame = frame and replace(frame, rules=current.rules if current else {})
    read = configuration_from(root, own[0].name, frame, is_patch, shared)
    return read, "rules" in keys or not listings


def _bases(current: Configuration | None, frame: Configuration | None) -> Tables:
    """The rules that a patch starts from. They go with the dpid, should a switch be renamed."""
    if current is None or frame is None:
        return {}
    names = {switch.dpid: name for name, switch in frame.topology.switches.items()}
    dpids = ((current.topology.switches[name].dpid, x) for name, x in current.rules.items())
    return {names[dpid]: rules for dpid, rules in dpids if dpid in names}


def _with_ties(start: Assembly, rules: Tables, ties: Iterator[Problem], had: bool) -> Assembly:
    notes = [f"{tie}. The switch may use either." for tie in islice(ties, _TIES_SHOWN)]
    settings = start.configuration.settings
    settings = replace(settings, allows_ties=settings.allows_ties or had or bool(notes))
    configuration = replace(start.configuration, rules=rules, settings=settings)
    return replace(start, configuration=configuration, notes=(*start.notes, *notes))


def _replaced(start: Assembly, edits: Mapping[str, SwitchEdit], check: Checker) -> Assembly:
    rules, settings = {}, start.configuration.settings
    has_others = bool(settings.unmanaged_tables or settings.unmanaged_cookies)
    for name, edit in edits.items():
        rules[name] = edit.rules()
        if edit.has_commands:
            managed = filter(settings.manages, rules[name]) if has_others else rules[name]
            rules[name] = merge_rules(check, managed, ties=True)
        if edit.first_edit and not (edit.has_flows or Subject.FLOW in edit.cleared):
            cause = (
                f"this changes rules of {name} that the file does not list, and a replacement "
                "would delete all others. Apply it as a patch (--patch)"
            )
            check.problem(edit.first_edit[1], cause, edit.first_edit[0])
    check.finish()
    ties = chain.from_iterable(map(find_ties, rules.values()))
    return replace(
        _with_ties(start, rules, ties, had=False),
        cleared={name: edit.stated for name, edit in edits.items()},
        only_added_to=tuple(name for name, edit in edits.items() if edit.only_adds),
    )


def _patched(
    start: Assembly, edits: Mapping[str, SwitchEdit], bases: Tables, check: Checker, had_ties: bool
) -> Assembly:
    rules, changes = dict(bases), {}
    for name, edit in edits.items():
        went, came = edit.table.edits()
        if went or came:
            check_patched(check, edit.table, went, came, start.configuration.settings)
            rules[name], changes[name] = edit.rules(), (went, came)
    check.finish()
    ties = chain.from_iterable(new_ties(edits[n].table, came) for n, (_, came) in changes.items())
    patched = _with_ties(start, rules, ties, had_ties)
    return replace(patched, is_whole=True, is_patch=True, edits=changes)
