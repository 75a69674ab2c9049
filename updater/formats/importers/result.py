"""What reading some files gives: a configuration, and what was understood on the way."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from updater.formats.config.rule_sets import find_ties
from updater.formats.importers.listing import Subject
from updater.formats.importers.report import FileReport
from updater.formats.patching.switch import subject_of
from updater.network.configuration import Configuration
from updater.network.rule import Rule, Tables

NO_TOPOLOGY = "No file gives a topology, so every port counts as an edge port."
_NAMES_SHOWN = 8


@dataclass(frozen=True)
class Assembly:
    """What some files ask for, and what was understood of each."""

    configuration: Configuration
    """With only the rules that the files list. After a patch, with all."""
    is_whole: bool
    """If not, a switch that the files leave out stays as it is."""
    notes: tuple[str, ...] = ()
    files: tuple[FileReport, ...] = ()
    is_patch: bool = False
    edits: Mapping[str, tuple[Sequence[Rule], Sequence[Rule]]] = field(default_factory=dict)
    """For each switch that a patch changes, the rules that went and those that came."""
    cleared: Mapping[str, frozenset[Subject]] | None = None
    """For each switch, what the files state in full even if they list none of it."""
    only_added_to: tuple[str, ...] = ()
    """The switches for which commands add rules, and none clears the table first."""

    @property
    def has_topology(self) -> bool:
        """Tell whether the topology is real, and not made up from the switches' names."""
        return NO_TOPOLOGY not in self.notes

    @property
    def changed(self) -> tuple[str, ...]:
        """Name the switches whose rules a patch changes."""
        return tuple(self.edits)

    @property
    def left_out(self) -> list[str]:
        """Name the switches that stay as they are, since no file covers them."""
        listed, switches = self.configuration.rules, self.configuration.topology.switches
        return [] if self.is_whole else [name for name in switches if name not in listed]

    def completed(self, present: Tables) -> Configuration:
        """Add what stays from `present`: the switches left out, and a switch's flow entries, groups
        or meters where its files say nothing of them."""
        given, settings = self.configuration, self.configuration.settings
        if self.is_whole:
            return given
        rules = {}
        for name in given.topology.switches:
            stated = self._stated(name)
            kept = [
                rule
                for rule in present.get(name, ())
                if subject_of(rule.table) not in stated
                if settings.manages(rule) and not rule.is_own
            ]
            rules[name] = (*kept, *given.rules.get(name, ()))
        has_ties = any(any(find_ties(table)) for table in rules.values())
        return replace(given, rules=rules, settings=replace(settings, allows_ties=has_ties))

    def remarks(self) -> list[str]:
        """Give the notes, and say which switches are left out."""
        names = self.left_out
        stays = f"The files do not cover {_some(names)}, whose rules stay as they are."
        return [*self.notes, *[stays] * bool(names)]

    def deletion_warning(self, present: Tables) -> str:
        """Say so if commands that only add would delete rules of `present`, as they replace."""
        lost = {}
        for name in self.only_added_to:
            keys = {rule.key for rule in self.configuration.rules.get(name, ())}
            manages, stated = self.configuration.settings.manages, self._stated(name)
            lost[name] = sum(
                rule.key not in keys and subject_of(rule.table) in stated
                for rule in present.get(name, ())
                if manages(rule) and not rule.is_own
            )
        if not (count := sum(lost.values())):
            return ""
        return (
            f"These commands add rules, but they are applied as a replacement, which deletes "
            f"{count:,} other rule{'s' * (count != 1)} of {_some([n for n in lost if lost[n]])}. "
            "To keep them, apply the commands as a patch (--patch)."
        )

    def _stated(self, name: str) -> set[Subject]:
        if name not in self.configuration.rules:
            return set()
        tables = {rule.table for rule in self.configuration.rules[name]}
        cleared = {Subject.FLOW} if self.cleared is None else self.cleared.get(name, ())
        return {*map(subject_of, tables), *cleared}


def _some(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
