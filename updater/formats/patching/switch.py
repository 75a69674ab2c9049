"""What the files of one upload do to one switch, entry by entry.

A patch starts from the switch's current rules. A replacement starts from none, and so a script
that builds a table gives the same rules either way. Where ovs-ofctl or the switch would refuse a
command, the file is refused at that line.
"""

import logging
from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import groupby
from operator import itemgetter

from updater.formats.config.rule_sets import merge_rules
from updater.formats.config.rule_texts import SharedRules, parse_rules
from updater.formats.errors import BadValueError
from updater.formats.importers.listing import Command, Entry, Listing, Subject, Verb
from updater.formats.importers.port_names import PortNames
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.formats.patching.flows import add_flow, delete_flows, modify_flows, parse_flow_mod
from updater.formats.patching.groups import GroupsAndMeters
from updater.formats.patching.table import PatchedTable, key_of
from updater.network.configuration import Settings
from updater.network.rule import GROUP_TABLE, METER_TABLE, Rule

log = logging.getLogger(__name__)
_SUBJECTS = {GROUP_TABLE: Subject.GROUP, METER_TABLE: Subject.METER}


def subject_of(table: int) -> Subject:
    """Tell whether the rules of this table are flow entries, groups or meters."""
    return _SUBJECTS.get(table, Subject.FLOW)


class SwitchEdit:
    """One switch's rules as the entries so far leave them."""

    def __init__(
        self,
        name: str,
        base: Sequence[Rule] | None,
        settings: Settings,
        shared: SharedRules | None = None,
    ) -> None:
        """With a `base`, the entries patch it."""
        self.name = name
        self.is_patch = base is not None
        self.cleared: set[Subject] = set()
        """What the files state in full, even if they leave none of it."""
        self.has_commands = False
        self.has_flows = False
        """Whether the files have listed or added a flow entry."""
        self._has_adds = False
        self.first_edit: tuple[str, int] | None = None
        """The place of the first command that modifies or deletes some of the flow entries."""
        self.old_dump: tuple[str, int] | None = None
        """The place of a dump in OpenFlow 1.0."""
        self._settings = settings
        self._shared = shared
        self._table = PatchedTable(base or ())
        self._numbered = GroupsAndMeters(self._table)
        # Most files only list rules. These wait here, and need no table, until a command comes.
        self._listed: Sequence[Rule] = ()
        self._is_listing = not self.is_patch
        self._dumps: dict[Subject, tuple[str, Entry]] = {}

    @property
    def table(self) -> PatchedTable:
        """Give the rules in the form that commands work on."""
        if self._is_listing:
            self._table = PatchedTable(self._listed)
            self._numbered = GroupsAndMeters(self._table)
            self._is_listing = False
        return self._table

    @property
    def stated(self) -> frozenset[Subject]:
        """Give what a replacement replaces, even if the commands have left none of it."""
        return frozenset(self.cleared | ({Subject.FLOW} if self.has_flows else set()))

    @property
    def only_adds(self) -> bool:
        """Tell whether commands add to a table that the files neither clear nor dump."""
        return self._has_adds and Subject.FLOW not in self.cleared

    def rules(self) -> tuple[Rule, ...]:
        """Give the rules as they are now."""
        return tuple(self._listed if self._is_listing else self._table)

    def take(self, listing: Listing, entries: Sequence[Entry], ports: PortNames) -> None:
        """Carry out one file's entries. Problems go to the listing's `check`."""
        dump = None
        for command, group in groupby(entries, itemgetter(2)):
            run = list(group)
            if command is None:
                self._take_listed(listing, self._parsed(listing, run, ports, bool(dump)), dump)
                dump = None
                continue
            for entry in run if command.verb is Verb.DUMP else run[:1]:
                if dump:
                    self._take_listed(listing, [], dump)
                dump = entry if command.verb is Verb.DUMP else None
            if command.verb is not Verb.DUMP:
                self.has_commands = True
                if not self._add_all(listing, run, ports):
                    self._commands(listing, run, command, ports)
        if dump:
            self._take_listed(listing, [], dump)

    def add_rules(self, listing: Listing, rules: Sequence[Rule]) -> None:
        """Take rules that no command goes with. A patch adds them; in a list none may conflict."""
        self.has_flows = self.has_flows or any(rule.is_flow for rule in rules)
        if self._is_listing:
            self._listed = merge_rules(listing.check, [*self._listed, *rules], ties=True)
            return
        for rule in rules:
            self._numbered.forget(rule)
            self._table.put(rule)

    def _parsed(
        self, listing: Listing, run: list[Entry], ports: PortNames, is_dump: bool = False
    ) -> Sequence[Rule]:
        lines, texts = list(map(itemgetter(0), run)), list(map(itemgetter(1), run))
        with_care = partial(ports.parse, _dumped_rule if is_dump else parse_rule)
        return parse_rules(listing.check, texts, lines, with_care, self._shared, self.name)

    def _take_listed(self, listing: Listing, rules: Sequence[Rule], dump: Entry | None) -> None:
        settings = self._settings
        if (settings.unmanaged_tables or settings.unmanaged_cookies) and (
            dump or not self.is_patch
        ):
            for rule in (rule for rule in rules if not settings.manages(rule)):
                listing.pass_over(rule.line, format_rule(rule), "the settings leave it unmanaged")
            rules = list(filter(settings.manages, rules))
        if dump and dump.command:
            if dump.command[1::2] == (Subject.FLOW, 10):
                self.old_dump = listing.check.file, dump.line
            self._begin_dump(listing, rules, dump, dump.command.subject)
        before = len(self._listed)
        self.add_rules(listing, rules)
        if dump and len(self._listed) - before != len(rules):
            _refuse_repeats(listing, rules)

    def _begin_dump(
        self, listing: Listing, rules: Sequence[Rule], dump: Entry, subject: Subject
    ) -> None:
        """A second dump must show what the first, and the commands since, have left."""
        file, first = self._dumps.setdefault(subject, (listing.check.file, dump))
        if self._is_listing and not self._listed and first is dump:
            return
        present = [rule for rule in self.rules() if subject_of(rule.table) is subject]
        shown = {rule for rule in rules if subject_of(rule.table) is subject}
        if first is not dump and not self.is_patch and set(present) != shown:
            where = f"line {first.line}" + f" of {file}" * (file != listing.check.file)
            hosts = f", on {first.text} and on {dump.text}" * (
                bool(first.text and dump.text) and first.text != dump.text
            )
            cause = f"{self.name} is dumped twice{hosts}, and the dumps differ"
            listing.check.problem(dump.line, f"{cause}; keep this one or that on {where}")
        if not self.is_patch and (first is not dump or not self._is_listing or self._has_adds):
            self.table.remove(present)
            self._has_adds = False

    def _add_all(self, listing: Listing, run: list[Entry], ports: PortNames) -> bool:
        """Take a run of add-flow commands at once, where none can depend on the table."""
        command = run[0].command
        if not (self._is_listing and command and command[:2] == (Verb.ADD, Subject.FLOW)):
            return False
        if len(run) < len(self._listed) or "check_overlap" in "".join(map(itemgetter(1), run)):
            return False
        rules = [*self._listed, *self._parsed(listing, run, ports)]
        self._listed = list(dict(zip(map(key_of, rules), rules, strict=True)).values())
        self._has_adds = self.has_flows = True
        return True

    def _commands(
        self, listing: Listing, run: list[Entry], command: Command, ports: PortNames
    ) -> None:
        for line, text, _ in run:
            try:
                if command.subject is Subject.FLOW:
                    count = self._flow_command(listing.check.file, line, text, command, ports)
                else:
                    count = self._other_command(listing.check.file, line, text, command, ports)
            except BadValueError as error:
                for cause in error.causes:
                    listing.check.problem(line, cause)
                continue
            log.debug("%s: line %d changes %d rules", self.name, line, count)
            if not count and text:
                whose = f"of {self.name}" if self.is_patch else "that the file has listed"
                listing.warnings.append((line, f"the command fits no rule {whose}"))

    def _flow_command(
        self, file: str, line: int, text: str, command: Command, ports: PortNames
    ) -> int:
        if command.verb is Verb.ADD:
            rule = ports.parse(parse_rule, text, file, line)
            self._require_needs(rule)
            add_flow(self.table, rule, text)
            self._has_adds = self.has_flows = True
            return 1
        if text or command.is_strict:
            self.first_edit = self.first_edit or (file, line)
        elif command.verb is Verb.DELETE:
            self.cleared.add(Subject.FLOW)
            if self._is_listing and not self._listed:
                return 0
        mod = ports.parse(parse_flow_mod, text, file, line)
        if command.verb is Verb.DELETE:
            return delete_flows(self.table, mod, command)
        count = modify_flows(self.table, mod, command)
        if count:
            self._require_needs(mod.rule)
        return count

    def _other_command(
        self, file: str, line: int, text: str, command: Command, ports: PortNames
    ) -> int:
        table, verb, subject = self.table, command.verb, command.subject
        if verb is Verb.DELETE:
            count, is_all = self._numbered.delete(text, subject)
            self.cleared.update([subject] * is_all)
            return count
        if verb is Verb.INSERT_BUCKETS:
            ports.parse(self._numbered.insert_buckets, text, file, line)
        elif verb is Verb.REMOVE_BUCKETS:
            self._numbered.remove_buckets(text, file, line)
        else:
            rule = ports.parse(parse_rule, text, file, line)
            if verb is Verb.MODIFY and not (self.is_patch or table.get(rule.key)):
                raise BadValueError(f"the file has not added this {subject}; apply it as a patch")
            self._numbered.put(rule, text, verb, subject)
            self._has_adds = True
        return 1

    def _require_needs(self, rule: Rule) -> None:
        """A replacement may count on groups and meters that stay, so it is checked later."""
        for key in rule.needs() if self.is_patch else ():
            if key.table not in self._settings.unmanaged_tables and not self.table.get(key):
                what = f"{subject_of(key.table)} {Rule(key.match).number}"
                raise BadValueError(f"there is no {what} on this switch")


def _dumped_rule(text: str, file: str, line: int) -> Rule:
    """A switch may have what no file could add. A typing error or a cut line is still refused."""
    try:
        return parse_rule(text, file, line)
    except BadValueError as error:
        if all(
            (" needs " in cause and "match" in cause) or "importance" in cause
            for cause in error.causes
        ):
            return parse_rule(text, file, line, lenient=True)
        raise


def _refuse_repeats(listing: Listing, rules: Sequence[Rule]) -> None:
    """A switch lists each rule once, so these are two dumps with nothing between them."""
    counts = Counter(map(key_of, rules))
    if len(set(counts.values())) > 1:
        again = next(rule for rule in reversed(rules) if counts[key_of(rule)] > 1)
        cause = "the dump has this rule twice: it may be two dumps that differ; keep one"
        listing.check.problem(again.line, cause)
