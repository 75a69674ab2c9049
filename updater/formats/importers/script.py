"""Shell scripts, and plain lists of ovs-ofctl commands. They are read, and never run."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

from updater.formats.errors import BadValueError, quoted
from updater.formats.importers.listing import Command, Entry, Listing, Subject, Verb
from updater.formats.importers.ofctl_commands import (
    UNKNOWN,
    Arguments,
    Invocation,
    OfctlCommands,
    command_of,
    parse_arguments,
    readable,
    require_known,
)
from updater.formats.importers.pasted import is_cut
from updater.formats.text import UNDECODABLE

if TYPE_CHECKING:
    from updater.formats.importers.shell.commands import Shell

NO_RULE = "it changes no rule"
_RULE = r"[\w=,./:+-]++"
_RUN = re.compile(
    rf"((?:sudo )?ovs-ofctl ((?:-O \w+ )?add-flow \w[\w.-]*) (['\"]?)){_RULE}\3\n"
    rf"(?:\1{_RULE}\3\n)*+",
    re.ASCII,
)
_PLAIN_LINE = re.compile(r"(?:[ \t]*(?:#[^\n]*)?|((?:sudo |set -|ovs-)[\w =,./:-]*))\n", re.ASCII)
# The shell would choke on these brackets or take the arrow for a redirection. Pasted from a
# dump or a manual, what they mean is plain all the same.
_UNQUOTED_RULE = re.compile(
    r"^([^\n'\"#(]{0,200}?ovs-ofctl [\w =-]{0,80}?(?:add|mod)-(?:flows?|group) [\w.:$-]+ +)"
    r"(?=[^\n]*(?:\(|->))((?:[\w=,./:+\[\] (-]|(?<=-)>|\))*[\w)\]])[ \t]*$",
    re.MULTILINE,
)
_PORT_REQUEST = re.compile(r"\bset interface (\S+)(?: (?!--)\S+)*? ofport_request=([0-9]{1,5})\b")
_FLUSHES = re.compile(
    r"ovs-vsctl\b.*? (?:(?:set-fail-mode|(?:set|del)-controller) (\S+)|emer-reset)"
    r"|(?:systemctl|service)\b(?=.* (?:stop|restart)\b).* (?:openvswitch|ovs)"
)
"""What may make a bridge drop its flow entries, depending on the state that it is in."""


class FlushError(BadValueError):
    """A program may have deleted the rules that the commands before it added."""


def with_rules_quoted(text: str) -> str:
    """Quote a rule that needs it, and give a here-document that has none a command."""

    def quote(found: re.Match[str]) -> str:
        return f"{found[1]}'{found[2]}'" if found[2].count("(") == found[2].count(")") else found[0]

    if "<<" in text:
        # People comment lines out with a here-document alone, which the grammar does not take.
        text = re.sub(r"(?m)(?<!\\\n)^(?=[ \t]*<<[^<])", ": ", text)
    return _UNQUOTED_RULE.sub(quote, text) if "(" in text or "->" in text else text


class ScriptReader:
    """Lists what a script's commands do to rules."""

    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self.commands = OfctlCommands(listing)
        self._shell: Shell | None = None
        self._deleted_bridges: list[tuple[int, str, int]] = []
        """Each with its line, and how many entries its bridge had by then."""
        self._heads: dict[str, Arguments] = {}

    @property
    def shell(self) -> "Shell":
        """Give the shell. Most files need none, and loading its grammar takes time."""
        from updater.formats.importers.shell.commands import Shell

        self._shell = self._shell or Shell(self.listing, self)
        return self._shell

    def ofctl(self, call: Invocation) -> None:
        """List a command, or pass over one that only looks."""
        given = parse_arguments(call.arguments)
        if given.changes_rules:
            self.commands.carry_out(call, given)
        else:
            self.listing.pass_over(call.line, readable(f"ovs-ofctl {given.name}"), NO_RULE)

    def program(self, line: int, words: Sequence[str], filter_: str, is_harmless: bool) -> None:
        """Pass over a harmless program, and refuse any other."""
        text = " ".join(words)
        if is_cut(text):
            raise BadValueError("the commands are cut short here, so rules are missing")
        if not is_harmless:
            raise BadValueError(
                f"{quoted(require_known(words[0]))} might run ovs-ofctl, and cannot be followed; "
                "give its rules instead, or take the line out if it changes none"
            )
        if words[0].lower().endswith("ovs-vsctl"):
            for name, number in _PORT_REQUEST.findall(text.lower()[:2000]):
                self.listing.ports[None][name] = int(number)
            for name in (name for verb, name in pairwise(words) if verb == "del-br"):
                if UNKNOWN in name or (self._shell and self._shell.words.doubt):
                    self._refuse_flush(text, None if UNKNOWN in name else name)
                else:
                    count = len(self.listing.entries.get(name, ()))
                    self._deleted_bridges.append((line, name, count))
        if flush := _FLUSHES.search(text[:2000]):
            self._refuse_flush(text, None if UNKNOWN in (flush[1] or "") else flush[1])
        self.listing.pass_over(line, readable(text), NO_RULE)

    def _refuse_flush(self, text: str, bridge: str | None) -> None:
        entries = self.listing.entries
        lists = entries.values() if bridge is None else [entries.get(bridge, [])]
        latest = (each[-1].command for each in lists if each)
        if any(command and command.verb is Verb.ADD for command in latest):
            raise FlushError(
                f"{quoted(readable(text))} may delete the rules that were added before it; "
                "move it above them, or take it out"
            )

    def take_run(self, text: str, at: int, line: int) -> tuple[int, int]:
        """List plain add-flow lines for one switch at once. Return their end and their number."""
        if not (run := _RUN.match(text, at)):
            return at, 0
        head, quote = run[1], run[3]
        given = self._heads.get(head) or parse_arguments(run[2].split())
        self._heads[head] = given
        self.commands.check_place(given, "")
        rules = run[0][len(head) : -len(quote) - 1].split(f"{quote}\n{head}")
        self.listing.extend(given.owner, range(line, line + len(rules)), rules, command_of(given))
        return run.end(), len(rules)

    def finish(self) -> None:
        """Complete the report, and empty each deleted bridge that the file gives rules."""
        for name, line in self._shell.words.unread.items() if self._shell else ():
            self.listing.pass_over(line, f"{name}=...", "it sets a variable that is never used")
        for line, name in self._shell.files.unread_rules() if self._shell else ():
            self.listing.pass_over(line, f"> {readable(name)}", "nothing uses this file's rules")
        for line, name, at in reversed(self._deleted_bridges):
            if entries := self.listing.entries.get(name):
                entries[at:at] = (Entry(line, "", Command(Verb.DELETE, x)) for x in Subject)
        if self.listing.passed_over:
            used = {line for each in self.listing.entries.values() for line, _, _ in each}
            for line in used & self.listing.passed_over.keys():
                if self.listing.passed_over[line].why == NO_RULE:
                    del self.listing.passed_over[line]
                    self.listing.passed_over_count -= 1


def require_text(text: str, listing: Listing) -> None:
    """Refuse bytes that are no text, except in comments."""
    if UNDECODABLE in text or "\0" in text:
        for number, line in enumerate(text.split("\n"), 1):
            if "\0" in line or (UNDECODABLE in (code := line.partition("#")[0]) and "=" in code):
                listing.check.problem(
                    number, "this line is not valid UTF-8; save the file as UTF-8"
                )
        listing.check.finish()


def read_script(text: str, listing: Listing) -> None:
    """Follow a script. Its first plain lines need no grammar, and a long list is all such."""
    listing.format = "shell script"
    if re.match(r"\s*#!", text) and not re.match(r"\s*#!.*\b(?:ba|da|k|z|a)?sh\b", text, re.I):
        listing.check.problem(1, "only shell scripts are read; dump the rules that this one adds")
        return
    reader, text, at, line = ScriptReader(listing), f"{text}\n", 0, 1
    if re.match(r"\s*#!.*sh -\w*e", text):
        reader.shell.read("set -e", 1)
    while at < len(text):
        at, count = reader.take_run(text, at, line)
        if not count:
            plain = _PLAIN_LINE.match(text, at)
            if not plain or (plain[1] and re.search(r"\b(?:exit|exec)\b| -\w*n", plain[1])):
                reader.shell.read(with_rules_quoted(text[at:]), line)
                break
            if plain[1]:
                reader.shell.read(plain[1], line)
            at, count = plain.end(), 1
        line += count
    for found in re.finditer(r"(?m)^[ \t]*#.*ovs-ofctl.*", text) if "#" in text else ():
        if listing.passed_over_count < 1000:
            listing.pass_over(text.count("\n", 0, found.start()) + 1, found[0], "it is a comment")
    reader.finish()
