"""Changing some rules of switches that have drifted. What drifted may be an emergency fix.

A patch, a drain and the undoing of either leave all other rules as they are. Where one of them does
change a drifted rule, its plan names and keeps that rule: no configuration has it, so nothing else
could put it back.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from console.updates.models import Intent, Update
from console.updates.reading import read_upload
from updater.analysis.ownership import needed_by, with_unmanaged
from updater.analysis.table_facts import changes_between
from updater.formats.importers.assembly import Assembly
from updater.formats.ofctl.rules import format_rule
from updater.network.configuration import Configuration
from updater.network.differences import Difference, applied, differences
from updater.network.rule import Tables

_NAMED = 3


class AroundDrift(NamedTuple):
    """What the switches are to have, and which of its changes no configuration shows."""

    target: Configuration
    changed_drift: list[Difference]
    remarks: list[str]


def leaves_drift(update: Update) -> bool:
    """Tell whether it is a drain or an undrain, or takes back one of those or a patch."""
    original = update
    while original.undoes:
        original = original.undoes
    return original.configuration.intent in (Intent.PATCH, Intent.DRAIN, Intent.UNDRAIN)


def around_drift(
    update: Update,
    base: Update | None,
    assembly: Assembly,
    installed: Tables,
    unmanaged: Tables,
    drift: Sequence[Difference],
) -> AroundDrift:
    """Make the assembly's change to the rules that are really there."""
    given, to_restore = assembly.configuration, _to_restore(update, installed)
    if not (drift or to_restore):
        return AroundDrift(given, [], assembly.remarks())
    managed = applied(installed, differences(unmanaged, {}))
    stored, restored = update.configuration, list[Difference]()
    if update.is_patch or base is None:
        assembly = read_upload(stored.sources(), stored.properties, base, False, True, managed)[0]
        target = assembly.configuration
    else:
        rules = applied(managed, differences(base.configuration.value().rules, given.rules))
        restored = _with_their_needs(to_restore, rules)
        rules = applied(rules, restored)
        target = replace(given, rules=applied(rules, _still_needed(rules, managed)))
    if unmanaged:
        target = with_unmanaged(target, installed)

    restored_at = {each.place for each in restored}
    places = restored_at | {each.place for each in drift}
    changed = [x for x in changes_between(installed, target.rules) if x.place in places]
    left = _drifted(differences(given.rules, target.rules), unmanaged)
    others = [each for each in drift if each.place not in restored_at]
    remarks = [
        *assembly.remarks(),
        *_drift_remark(
            [each for each in left if each.place not in restored_at],
            "This update leaves that as it is; a repair mends it.",
        ),
        *removal_remark(others, unmanaged, changed, "changes"),
        *_restoring_remarks(update, to_restore, restored),
    ]
    return AroundDrift(target, changed, remarks)


def _to_restore(update: Update, installed: Tables) -> list[Difference]:
    """The drift that the undone update changed, where nobody has changed the rule again."""
    plan = update.undoes.find_plan() if update.undoes else None
    undone = plan.changed_drift_value() if plan else []
    back = [Difference(x.switch, x.new, x.old) for x in undone if x.switch in installed]
    present = {x.place: x.old for x in differences(installed, applied(installed, back))}
    return [each for each in back if present.get(each.place, each.old) == each.old]


def _with_their_needs(changes: list[Difference], rules: Tables) -> list[Difference]:
    """Less those whose rule names a group or meter that its switch would lack."""
    tables = applied(rules, changes)
    numbered = {
        (name, rule.key)
        for name in {each.switch for each in changes}
        for rule in tables[name]
        if not rule.is_flow
    }
    kept = [
        each
        for each in changes
        if not each.new or numbered.issuperset((each.switch, key) for key in each.new.needs())
    ]
    return kept if kept == changes else _with_their_needs(kept, rules)


def _still_needed(rules: Tables, installed: Tables) -> Iterator[Difference]:
    """Put back the groups and meters that a drifted rule uses, which would go with them."""
    for name, table in installed.items():
        if rules[name] is not table and (used := needed_by(rules[name], table)):
            kept = {rule.key for rule in rules[name]}
            yield from (Difference(name, None, x) for x in used if x.key not in kept)


def _drifted(drift: Sequence[Difference], unmanaged: Tables) -> list[Difference]:
    """Less other owners' rules, and those that may have timed out."""
    excused = {(name, rule.key) for name, rules in unmanaged.items() for rule in rules}
    return [x for x in drift if x.place not in excused and not (x.old and x.old.expires)]


def _named(changes: Sequence[Difference]) -> str:
    rules = [f"{format_rule(x.new)} on {x.switch}" for x in changes if x.new]
    return "; ".join(rules[:_NAMED]) + " and more" * (len(rules) > _NAMED)


def _drift_remark(drift: Sequence[Difference], outcome: str) -> list[str]:
    if not drift:
        return []
    switches = ", ".join(sorted({each.switch for each in drift}))
    rules = f"{len(drift):,} rules have" if len(drift) > 1 else "One rule has"
    return [f"{rules} drifted on {switches}. {outcome}"]


def removal_remark(
    drift: Sequence[Difference], unmanaged: Tables, changes: Iterable[Difference], verb: str
) -> list[str]:
    """Name the drifted rules that these changes remove, since no file or version has them."""
    places = {each.place for each in changes}
    met = [each for each in _drifted(drift, unmanaged) if each.place in places]
    named = _named(met)
    return _drift_remark(met, f"This update {verb} that{f', and removes {named}' * bool(named)}.")


def _restoring_remarks(
    update: Update, wanted: Sequence[Difference], restored: Sequence[Difference]
) -> Iterator[str]:
    drift = f"the drift that update {update.undoes_id} changed"
    if named := _named(restored):
        yield f"This update puts back {drift}: {named}."
    places = {each.place for each in restored}
    if named := _named([each for each in wanted if each.place not in places]):
        yield f"This update cannot put back {drift}, since a group or meter is gone: {named}."
