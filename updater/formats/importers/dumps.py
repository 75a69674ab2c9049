"""Where the dumps in a capture begin and end, and whether each is whole.

A rule that is missing from a dump would be deleted, so any sign that a dump is not whole refuses
the file.
"""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from updater.formats.errors import BadValueError, quoted
from updater.formats.importers.capture_lines import EXCERPT, NARROWED, PIPED
from updater.formats.importers.listing import Command, Listing, Owner, Subject, Verb
from updater.formats.importers.ofctl_commands import Arguments, Invocation, readable

DUMPED = {"dump-flows": Subject.FLOW, "dump-groups": Subject.GROUP, "dump-meters": Subject.METER}
REPLIES = {"flow": Subject.FLOW, "group_desc": Subject.GROUP, "meter_config": Subject.METER}
WATCH = "watch shows only what fits on the screen, so rules may be missing; dump without it"
UNKNOWN_VERSION = 0
_NEAR = 5
"""Within how many lines a dump may be what a comment or a sentence speaks of."""


@dataclass
class Dump:
    """One dump, from its command or its first line."""

    line: int
    owner: Owner
    subject: Subject = Subject.FLOW
    host: str = ""
    version: int = UNKNOWN_VERSION
    fault: str = ""
    """Why its output, if there is any, cannot be trusted to be whole."""
    has_header: bool = False
    more_at: int = 0
    """The line of a header which says that another part follows."""
    before: Callable[[], None] | None = None
    """Carries out the commands that ran between the dump before it and this one."""


def filter_fault(through: str) -> str:
    """Say what is wrong with output that went through this command."""
    if through in ("", "watch"):
        return through and WATCH
    name = through if through.startswith("a ") else readable(through.split()[0])
    return f"the dump went through {quoted(name)[1:-1]}, so rules may be missing; give all of it"


def mentioned_fault(text: str) -> str:
    """Say what is wrong with a dump that this comment, sentence or line of a log speaks of."""
    if piped := PIPED.search(text):
        return filter_fault(piped[1])
    if excerpt := EXCERPT.search(text):
        return f"{quoted(excerpt[0])} says that the dump is not whole; give all of it"
    if narrowed := NARROWED.search(text):
        wanted = quoted(narrowed[1].rstrip(":.,"))
        return f"the dump has only the rules that fit the filter {wanted}; dump them all"
    return ""


def dump_of(call: Invocation, given: Arguments) -> Dump:
    """Give the dump that a command asks for."""
    fault, wanted = filter_fault(call.filter), readable(" ".join(given.rest))
    if table := re.fullmatch(r"table=(\w+)", wanted):
        fault = f"the dump has only the rules of table {table[1]}; dump them all, with no filter"
    elif wanted and not re.fullmatch(r"(?:group_id|meter)=all", wanted):
        fault = f"the dump has only the rules that fit the filter {quoted(wanted)}; dump them all"
    owner = None if "\0" in given.target else given.owner
    host = readable(f"{call.host} {given.target if owner is None else ''}").strip()
    return Dump(call.line, owner, DUMPED[given.name], host, given.version, fault)


class Dumps:
    """The dumps whose output is expected or under way."""

    def __init__(self, listing: Listing) -> None:
        self._listing = listing
        self._waiting: deque[Dump] = deque()
        self._silent: list[Dump] = []
        self.current: Dump | None = None
        self.owner: Owner = None
        """Whose the rules are that come next."""
        self.fault = ""
        """What is wrong with rules that come next, though no dump was asked for."""
        self.last_line = 0
        """Where the latest dump began."""
        self._mention = 0, ""

    @property
    def is_expected(self) -> bool:
        """Tell whether a dump is under way, or a command has asked for one."""
        return bool(self.current or self._waiting)

    @property
    def is_awaited(self) -> bool:
        """Tell whether a command has asked for a dump, and nothing of it has come."""
        return bool(self._waiting) and not self.current

    @property
    def saved_fault(self) -> str:
        """Say what is wrong with a dump that went to a file, which `cat` may now show."""
        faults = (each.fault for each in self._silent[-9:] if each.fault != filter_fault("a file"))
        return next(filter(None, faults), "")

    def expect(self, dump: Dump) -> None:
        """Note a command whose output follows."""
        self._waiting.append(dump)

    def mention(self, line: int, text: str) -> None:
        """Note text that is not followed as a command, yet may say how the next dump was made."""
        if fault := mentioned_fault(text[:2000]):
            self._mention = line, fault

    def forget_mention(self) -> None:
        """Note a typed command, which alone says what follows."""
        self._mention = 0, ""

    def end_of_file(self) -> None:
        """An empty table prints nothing, but a prompt would follow that."""
        for dump in self._waiting:
            dump.fault = dump.fault or "no rule and no prompt follows, so the dump may be missing"

    def header(self, line: int, subject: Subject, version: int, has_more: bool) -> None:
        """Take a line such as `OFPST_FLOW reply`, which begins a dump or its next part."""
        dump = self.current
        if not (dump and dump.subject is subject and (dump.more_at or not dump.has_header)):
            dump = self._begin(line, subject, version)
        dump.has_header, dump.more_at = True, line * has_more

    def rule(self, line: int, subject: Subject, has_counters: bool) -> Owner:
        """Give the owner of a rule. One with counters begins a dump, if none is under way."""
        dump = self.current
        if dump and (dump.subject is subject or not (has_counters or self._waiting)):
            return dump.owner
        if self._waiting or has_counters or self.fault:
            if sum(each.subject is subject for each in self._waiting) > 1:
                self._waiting.clear()
                raise BadValueError("nothing says where each of these dumps ends; give one a file")
            return self._begin(line, subject, None if has_counters else UNKNOWN_VERSION).owner
        return self.owner

    def cancel(self) -> None:
        """Forget a dump whose command has failed."""
        if self.current and not self._waiting:
            self.cut(self.current.line, "ovs-ofctl failed during the dump, so rules may be missing")
        self._waiting.clear()

    def cut(self, line: int, cause: str) -> None:
        """Refuse the dump."""
        self._listing.check.problem(line, cause)

    def end(self) -> None:
        """Note that the dump under way has ended."""
        if self.current and self.current.more_at:
            cause = "the dump is cut short: this part says that more follows, and none does"
            self.cut(self.current.more_at, cause)
        self.current = None

    def end_output(self) -> None:
        """Note a new command, and so the end of all that the last one printed."""
        self.end()
        self._silent += self._waiting
        self._waiting.clear()
        self.owner, self.fault = None, ""

    def finish(self) -> None:
        """Decide on dump commands with no output: an empty table, or just a list of commands."""
        self.end_output()
        listing = self._listing
        for dump in self._silent:
            if dump.fault and not listing.entries:
                self.cut(dump.line, dump.fault)
            elif dump.fault or listing.has_commands or dump.subject is not Subject.FLOW:
                listing.pass_over(dump.line, f"dump-{dump.subject}s", "no output follows it")
            elif dump.owner in listing.entries:
                cause = f"{dump.owner or 'the switch'} is dumped twice, and once with no rules"
                self.cut(dump.line, f"{cause}; keep one dump")
            else:
                listing.is_dump = True
                listing.cover(dump.owner, dump.line)

    def _begin(self, line: int, subject: Subject, version: int | None) -> Dump:
        """With no `version`, the command's counts. Text that a person wrote has none."""
        self.end()
        while len(self._waiting) > 1 and self._waiting[0].subject is not subject:
            self._silent.append(self._waiting.popleft())
        dump = Dump(line, self.owner, subject, fault=self.fault)
        dump = self._waiting.popleft() if self._waiting else dump
        if dump.before:
            dump.before()
        self.current, self.owner = dump, dump.owner
        self.last_line = line
        if dump.fault:
            self.cut(dump.line, dump.fault)
        elif self._mention[0] and line - self._mention[0] <= _NEAR:
            self.cut(*self._mention)
        command = Command(
            Verb.DUMP, dump.subject, version=dump.version if version is None else version
        )
        self._listing.is_dump = True
        self._listing.add(dump.owner, dump.line, dump.host, command)
        if dump.subject is Subject.FLOW:
            self._listing.cover(dump.owner, dump.line)
        return dump
