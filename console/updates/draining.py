"""Draining a link or a switch, and giving it its traffic back.

A drain remembers each rule that it put in another's place. Undraining puts the old rule back
wherever the drain's is still there, so edits made since are kept, and then drains whatever else is
to stay drained.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from console.refusals import RefusedError
from console.updates.models import Configuration, Drain, Intent, Update
from console.updates.models.configurations import parse_stored_rule
from console.updates.reading import with_properties
from console.updates.submitting import Choices, submit
from updater.formats.importers.assembly import Assembly
from updater.formats.ofctl.matches import format_match
from updater.formats.ofctl.rules import format_rule
from updater.network import configuration as values
from updater.network.differences import Difference, applied, differences
from updater.network.index import widest
from updater.network.match import Match
from updater.network.rule import Tables
from updater.network.topology import Port, Topology
from updater.planning.plan import PlanningError
from updater.rerouting.classes import MAX_CLASSES, TooManyClassesError
from updater.rerouting.drain import Detour, drain
from updater.rerouting.search import ANY_EDGE_PORT
from updater.rerouting.targets import is_in, parse_target, ports_of

_SHOWN = 5


def request_drain(
    targets: Sequence[str],
    author: str,
    choices: Choices,
    note: str = "",
    undrain: bool = False,
    properties: Sequence[str] = (),
) -> Update:
    """A new update that drains these, or undrains them. Raises BadValueError and RefusedError."""
    if (current := Update.objects.current()) is None:
        raise RefusedError("There is no network yet: adopt the switches, or apply a configuration.")
    topology = current.configuration.without_rules().topology
    targets = list(dict.fromkeys(parse_target(each, topology) for each in targets))
    known = current.configuration.drained
    for target in targets if undrain else ():
        if not any(_is_same(target, each, topology) for each in known):
            raise RefusedError(
                f"{target} is not drained. Drained: {', '.join(known) or 'nothing'}."
            )
    intent = Intent.UNDRAIN if undrain else Intent.DRAIN
    name, source = f"{intent} {' '.join(targets)}"[:255], "\n".join(targets)
    stored = Configuration(name=name, source=source, intent=intent, properties=list(properties))
    return submit(stored, author, choices, note)


def _is_same(one: str, other: str, topology: Topology) -> bool:
    """A link may be named by either end."""
    are_links = ":" in one and ":" in other
    return one == other or (are_links and ports_of([one], topology) == ports_of([other], topology))


def drained(
    current: Configuration, request: Configuration
) -> tuple[values.Configuration, Drain | None, tuple[str, ...]]:
    """What a drain or an undrain makes of `current`, its record, and what stays on the links."""
    value, asked = current.value(), request.source.split()
    topology, detours = value.topology, current.drain.detours if current.drain else []
    undrained, edited = _without_detours(value.rules, detours)
    targets = [x for x in current.drained if not any(_is_same(x, y, topology) for y in asked)]
    cautions = []
    if request.intent == Intent.DRAIN:
        targets += asked
    else:
        value = replace(value, rules=undrained)
        rules = f"{edited:,} rules of the detour were" if edited > 1 else "A rule of the detour was"
        cautions += [f"{rules} edited since the drain. The edit is kept."] * bool(edited)
    if not targets:
        return value, None, tuple(cautions)
    formulas = [
        x.formula for x in with_properties(Assembly(value, True), request.properties, "", True)[1]
    ]
    try:
        detour = drain(value, targets, formulas)
    except TooManyClassesError:
        raise PlanningError(
            f"the rules that use it overlap in more than {MAX_CLASSES:,} ways. Move the traffic "
            "with a file or a patch"
        ) from None
    rows = [
        [each.switch, *(format_rule(rule) if rule else "" for rule in (each.old, each.new))]
        for each in differences(undrained, detour.rules)
    ]
    cautions += _left_behind(detour, topology)
    return replace(value, rules=detour.rules), Drain(targets=targets, detours=rows), tuple(cautions)


def still_drained(record: Drain | None, topology: Topology) -> tuple[Drain | None, list[str]]:
    """The record without what has left the network, and a note on that.

    The rules that the detours replaced may lead there, so they are never put back.
    """
    gone = [x for x in record.targets if not is_in(x, topology)] if record else []
    if not (record and gone):
        return record, []
    left = [x for x in record.targets if x not in gone]
    notes = [f"{x} is no longer in the network, so the paths around it stay." for x in gone]
    return Drain(targets=left, detours=[]) if left else None, notes


def _without_detours(rules: Tables, detours: Sequence[Sequence[str]]) -> tuple[Tables, int]:
    """The rules as they would be without the drain, and how many of its own were edited."""
    present = {switch: set(rules.get(switch, ())) for switch in {row[0] for row in detours}}
    back = []
    for switch, own, detour in detours:
        if (rule := parse_stored_rule(detour)) in present[switch]:
            back.append(Difference(switch, rule, parse_stored_rule(own) if own else None))
    return applied(rules, back), len(detours) - len(back)


def _left_behind(detour: Detour, topology: Topology) -> Iterator[str]:
    hosts = {host.at: name for name, host in topology.hosts.items()}

    def name(port: Port) -> str:
        return hosts.get(port) or (port.switch if port.number == ANY_EDGE_PORT else str(port))

    by_entries: dict[tuple[Port, ...], list[Match]] = defaultdict(list)
    for headers, entries in detour.stranded.items():
        by_entries[tuple(entries)].append(headers)
    groups = sorted(by_entries.items(), key=lambda item: -len(item[1]))
    for ports, classes in groups[:_SHOWN]:
        matches = [format_match(each) or "any packet" for each in widest(classes)]
        yield (
            f"No other way, so it stays where it is: {_some(matches, '; ')} "
            f"from {_some(list(map(name, ports)), ', ')}."
        )
    if rest := sum(len(classes) for _, classes in groups[_SHOWN:]):
        yield f"{rest:,} more classes of traffic have no other way."
    if detour.unmodelled:
        rules = [f"{format_rule(rule)} on {switch}" for switch, rule in detour.unmodelled]
        yield f"It is undecided whether these still send traffic there: {_some(rules, '; ')}."


def _some(words: Sequence[str], separator: str) -> str:
    more = len(words) - _SHOWN
    return separator.join(words[:_SHOWN]) + f" and {more:,} more" * (more > 0)
