"""The commands in a capture, and what their output says of them."""

import re
from collections import deque
from collections.abc import Sequence
from functools import partial

from updater.formats.errors import BadValueError
from updater.formats.importers.dumps import DUMPED, Dumps, dump_of, filter_fault
from updater.formats.importers.listing import EVERY_SWITCH, Listing
from updater.formats.importers.ofctl_commands import (
    Arguments,
    Invocation,
    parse_arguments,
    readable,
)
from updater.formats.importers.script import NO_RULE, FlushError, ScriptReader, with_rules_quoted

_FILTERS = re.compile(r"[ef]?grep|rg|head|tail|sed|awk|less|more|diff|watch")
_COUNTS = re.compile(r"wc\b|grep -c\b")
_MININET_COMMANDS = re.compile(
    r"(?:net|links|nodes|dump|ports|intfs|ping\w*|iperf\w*|link|xterm|help|exit|quit)\b", re.I
)
_NODE_COMMAND = re.compile(r"(?:sh|(?!ovs-|sudo )[a-z]+[0-9]+\w*)\s+", re.IGNORECASE)
_LOG_TAIL = re.compile(r"\s+(?:\{\{|\(pid=|\w+ /\S+\.py:\d+|(?:execute|returned|took)\b).*")


class CaptureCommands(ScriptReader):
    """Keeps a command back until its output has ended, since that may say that it failed."""

    def __init__(self, listing: Listing, dumps: Dumps) -> None:
        super().__init__(listing)
        self._dumps = dumps
        self._changes: list[tuple[Invocation, Arguments]] = []
        self._after_dump: deque[tuple[Invocation, Arguments]] = deque()
        """Changes that were typed before a dump's output, but ran after the dump."""
        self._deferred = 0
        """How many have ever been put there."""
        self._every: Invocation | None = None
        """Mininet's dpctl command, which runs once under each banner that follows."""
        self._has_banner = False
        self._unfollowed: list[tuple[int, str]] = []
        self._last_change = 0
        self.is_prompted = False
        self.has_other_output = False
        """Whether the lines that follow may be anything."""

    @property
    def awaits_change(self) -> bool:
        """Tell whether the last command changes rules, and so should print nothing."""
        return bool(self._changes) and not self.has_other_output

    def typed(self, line: int, text: str, host: str, is_mininet: bool) -> None:
        """Follow a command line."""
        if is_mininet and _MININET_COMMANDS.match(text):
            self.has_other_output = True
            self.listing.pass_over(line, text, NO_RULE)
            return
        if text[:6].lower() == "dpctl ":
            name, _, rest = text[6:].strip().partition(" ")
            words = rest.replace('"', " ").replace("'", " ").partition("|")[0].split()
            self._every = Invocation(
                line, [name, EVERY_SWITCH, *words], filter=rest.partition("|")[2]
            )
            return
        if (node := _NODE_COMMAND.match(text)) and (is_mininet or text[:7].lower() == "sh ovs-"):
            text = text[node.end() :]
        self.shell.read(with_rules_quoted(text), line, host)

    def logged(self, line: int, text: str) -> None:
        """Take a command as a log has it: unquoted, or as the list of its arguments."""
        words = re.sub(r"""u?['"],?|\\(?=")""", " ", _LOG_TAIL.sub("", text)).rstrip()
        while words[-1:] in ("]", ")") and sum(map(words.count, "])")) > sum(
            map(words.count, "[(")
        ):
            words = words[:-1].rstrip()
        self.ofctl(Invocation(line, words.split()[1:]))

    def ofctl(self, call: Invocation) -> None:
        """Expect a command's output."""
        given = parse_arguments(call.arguments)
        if given.changes_rules:
            lines = {name: call.read(name) for name in given.rest[:1]}
            is_deferred = self._dumps.is_awaited
            changes = self._after_dump if is_deferred else self._changes
            changes.append((call._replace(read=lines.get), given))
            self._deferred += is_deferred
            self._dumps.owner = self._dumps.owner if self.is_prompted else given.owner
        elif given.name in DUMPED and not _COUNTS.match(call.filter):
            dump = dump_of(call, given)
            dump.before = partial(self._catch_up, self._deferred)
            self._dumps.expect(dump)
        else:
            self._dumps.owner, self.has_other_output = given.owner, True
            if given.name not in ("show", "dump-ports-desc"):
                self._dumps.fault = f"this is the output of {given.name}, not a whole dump"
            super().ofctl(call)

    def program(self, line: int, words: Sequence[str], filter_: str, is_harmless: bool) -> None:
        """Expect another program's output. One that cannot be followed may yet be refused."""
        self.has_other_output = True
        is_narrowed = words[0] == "antctl" and any(word.startswith("-") for word in words)
        if filter_ or _FILTERS.fullmatch(words[0]) or is_narrowed:
            self._dumps.fault = filter_fault(filter_ or words[0])
        elif words[0] == "cat":
            self._dumps.fault = self._dumps.saved_fault
        elif words[0].startswith("ovn-"):
            self._dumps.fault = f"this is the output of {readable(words[0])}, not a whole dump"
        else:
            self._dumps.mention(line, " ".join(words))
        if is_harmless and self._changes and re.search(r"vsctl|ctl$|service", words[0]):
            self.carry_out_changes()
        try:
            super().program(line, words, filter_, is_harmless)
        except BadValueError as error:
            may_change = "dump-flows" not in words and re.search("ofctl|actions=", " ".join(words))
            if may_change or not self.is_prompted or isinstance(error, FlushError):
                raise
            self._unfollowed.append((line, str(error)))
            self.listing.pass_over(line, " ".join(words), "it is no ovs-ofctl command")

    def banner(self, line: int, switch: str) -> None:
        """Take the line with which Mininet says whose output follows."""
        every = self._every
        self._catch_up(self._deferred)
        self._dumps.end_output()
        self._dumps.owner, self._has_banner = switch, True
        if every:
            name, _, *rest = every.arguments
            self.ofctl(every._replace(arguments=[name, switch, *rest]))
        else:
            self.listing.cover(switch, line)

    def failed(self, line: int, text: str) -> None:
        """Take an error message: the command before it did nothing."""
        if len(self._changes) > 1 or self._after_dump:
            raise BadValueError("one of the commands above failed, and which is not known")
        for call, given in self._changes:
            self.listing.pass_over(
                call.line, f"ovs-ofctl {given.name}", f"it failed on line {line}"
            )
        self._changes = []
        self._dumps.cancel()
        self.has_other_output = True
        self.listing.pass_over(line, text, "an error message")

    def end_output(self) -> None:
        """Carry out the last command, now that its output has ended."""
        every, self._every = self._every, None
        if every and not self._has_banner:
            try:
                if parse_arguments(every.arguments).changes_rules:
                    self.ofctl(every)
            except BadValueError as error:
                self.listing.check.problem(every.line, str(error))
        self._catch_up(self._deferred)
        self._dumps.end_output()
        self.has_other_output = self._has_banner = False

    def finish(self) -> None:
        """What an unknown program did is no matter if a dump shows the result."""
        if not self._has_banner:
            self._dumps.end_of_file()
        self.end_output()
        self._dumps.finish()
        dumped_at = self._dumps.last_line
        if self._last_change > dumped_at:
            for line, cause in self._unfollowed:
                if line > dumped_at:
                    self.listing.check.problem(line, cause)
        super().finish()

    def _catch_up(self, deferred: int) -> None:
        """Carry out the changes up to the one that was deferred as this number."""
        while self._deferred - len(self._after_dump) < deferred:
            self._changes.append(self._after_dump.popleft())
        self.carry_out_changes()

    def carry_out_changes(self) -> None:
        """List the commands that were kept back."""
        changes, self._changes = self._changes, []
        for call, given in changes:
            self._last_change = call.line
            try:
                self.commands.carry_out(call, given)
            except BadValueError as error:
                self.listing.check.problem(call.line, str(error))
