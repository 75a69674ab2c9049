"""What people save from a terminal or a log, and files for `add-flows` or `bundle`.

Each line is a command, a rule, or something that a tool prints around the rules. A line that is
none of these is passed over if it is another program's output, and refused otherwise.
"""

import re

from updater.formats.errors import BadValueError, quoted
from updater.formats.importers import capture_lines as kinds
from updater.formats.importers import pasted
from updater.formats.importers.capture_commands import CaptureCommands
from updater.formats.importers.continuations import Lines
from updater.formats.importers.dumps import REPLIES, WATCH, Dumps, mentioned_fault
from updater.formats.importers.listing import Command, Listing, Subject, Verb
from updater.formats.importers.ofctl_commands import keyword_command
from updater.formats.importers.plain_runs import plain_run
from updater.formats.limits import LONGEST_RULE
from updater.formats.ofctl.terms import without_counters


class _Reader:
    def __init__(self, text: str, listing: Listing) -> None:
        self._lines = Lines(text)
        self._listing = listing
        self._dumps = Dumps(listing)
        self._commands = CaptureCommands(listing, self._dumps)
        self._has_prose_since_rule = False
        self._is_root = "#" in text and bool(kinds.ROOT_DUMP.search(text))
        self._log_source = ""
        self._host: str | None = None
        """Of the last prompt. Commands that were pasted together have one prompt among them."""

    def read(self) -> None:
        while self._lines:
            number = self._lines.number + 1
            try:
                if not self._take_run(number):
                    self._take(number, self._lines.take())
            except BadValueError as error:
                self._listing.check.problem(number, str(error))
        if kinds.EXPORTED_EMPTY.fullmatch(self._lines.text):
            self._commands.end_output()
        self._commands.finish()

    def _take_run(self, number: int) -> bool:
        lines = self._lines
        texts, end, is_dump = plain_run(lines.text, lines.at)
        if texts:
            lines.at, lines.number = end, lines.number + len(texts)
            owner = self._owner(number, Subject.FLOW, is_dump)
            self._listing.extend(owner, range(number, number + len(texts)), texts)
        return bool(texts)

    def _take(self, number: int, raw: str) -> None:
        line = raw.strip()
        if not line:
            return
        parts = line.count(", duration=") + ("_FLOW reply" in line)
        if parts > 1 and self._flattened(number, line):
            return
        if len(line) > LONGEST_RULE:
            raise BadValueError(f"the line is longer than {LONGEST_RULE:,} characters")
        if pasted.is_cut(line):
            self._cut(number, line)
        elif self._dumps.current and kinds.INTERRUPTION.fullmatch(line):
            raise BadValueError("the dump was interrupted here, so rules may be missing")
        elif heading := kinds.HEADING.fullmatch(line) or self._name_above_dump(line):
            self._commands.end_output()
            self._dumps.owner, self._has_prose_since_rule = heading[heading.lastindex or 0], False
        elif line.startswith("[sudo] "):
            self._listing.pass_over(number, line, "sudo asks for a password")
        elif line[0] == "#":
            self._comment(number, line)
        elif kinds.STARTS_RULE.match(line):
            self._rule(number, raw)
        elif prompt := kinds.PROMPT.match(line):
            self._command(number, line[prompt.end() :], len(raw), prompt)
        elif kinds.WATCH_HEADER.match(line):
            raise BadValueError(WATCH)
        elif kinds.FAILURE.match(line):
            self._commands.failed(number, line)
        elif kinds.LOG.match(line):
            self._logged(number, line)
        elif not self._around_rules(number, line):
            self._other(number, raw, line)

    def _flattened(self, number: int, line: str) -> bool:
        """Take a dump whose line breaks have become spaces or `\\n`, as in a log or a string."""
        first, *rules = kinds.FLATTENED.split(re.sub(r"(?:\\[rn])+[\"',]*$", "", line))
        if rules:
            for piece in (re.sub(r"^[bu]?[\"']", "", first), *rules):
                self._take(number, piece)
        return bool(rules)

    def _name_above_dump(self, line: str) -> re.Match[str] | None:
        name = kinds.NAMING_COMMENT.fullmatch(line)
        return name if name and kinds.DUMP_START.match(self._lines.peek()) else None

    def _cut(self, number: int, line: str) -> None:
        if self._commands.has_other_output and not self._dumps.is_expected:
            self._listing.pass_over(number, line, "another program's output")
        elif line[0] != "#" or self._dumps.current:
            raise BadValueError("the dump is cut short here, so rules are missing; give all of it")

    def _comment(self, number: int, line: str) -> None:
        prompt = kinds.ROOT_PROMPT.fullmatch(line)
        # Mostly, a command that changes rules and has `#` before it was commented out.
        if prompt := prompt or (kinds.ROOT_COMMAND.fullmatch(line) if self._is_root else None):
            self._command(number, prompt[1], len(line), prompt)
            return
        is_above_dump = bool(kinds.DUMP_START.match(self._lines.peek()))
        self._dumps.mention(number, line)
        if line.startswith(pasted.PROSE):
            self._after_prose()
        elif is_above_dump and (kinds.PARTING_COMMENT.fullmatch(line) or mentioned_fault(line)):
            self._dumps.end()
        elif "ovs-ofctl" in line or kinds.RULE.search(line):
            self._listing.pass_over(number, line, "it is a comment")

    def _after_prose(self) -> None:
        self._has_prose_since_rule = bool(self._listing.count)
        if self._dumps.current:
            self._commands.end_output()

    def _command(self, number: int, text: str, width: int, prompt: re.Match[str] | None) -> None:
        commands, groups = self._commands, prompt.groupdict() if prompt else {}
        if prompt:
            self._host = groups.get("host") or ""
        # The output of such commands, an error too, comes after the last of them.
        is_silent = self._dumps.is_awaited or (commands.awaits_change and not self._dumps.current)
        if prompt or self._host is None or not is_silent:
            commands.end_output()
        self._dumps.forget_mention()
        commands.is_prompted, self._has_prose_since_rule = bool(prompt), False
        if not text.strip("^C "):
            return
        text = self._lines.unwrapped_command(text, width) if prompt else text
        whole = self._lines.whole_command(text, commands.shell.spend)
        if prompt and (whole or text).endswith("^C"):
            self._listing.pass_over(number, text, "it was given up with Ctrl-C")
        elif whole is None and prompt and not re.search(r"ofctl|dpctl|actions=", text):
            commands.has_other_output = True
            self._listing.pass_over(number, text, "it is no ovs-ofctl command")
        else:
            commands.typed(number, whole or text, self._host or "", bool(groups.get("mininet")))
            commands.has_other_output |= not (commands.awaits_change or self._dumps.is_expected)
            # Without a prompt, nothing says that what follows is the command's output.
            commands.has_other_output &= bool(prompt) or bool(self._dumps.owner)
            if shown := self._lines.shown_file(text):
                commands.shell.files.opened(shown[0], appends=False).extend(shown[1])

    def _logged(self, number: int, line: str) -> None:
        found = kinds.LOGGED.search(line)
        if "ovs-ofctl: " in line:
            self._commands.failed(number, line)
        elif not found:
            if re.search(r"\bactions=|\b(?:add|del|mod)-flows?\b", line):
                raise BadValueError(
                    "this line of the log has a rule or a command that is not whole"
                )
            self._dumps.mention(number, line)
            self._listing.pass_over(number, line, "a line of the log with no rule")
        else:
            self._logged_rule(number, line[: found.start()], line[found.start() :], found)

    def _logged_rule(self, number: int, before: str, rest: str, found: re.Match[str]) -> None:
        source = kinds.LOG_SOURCE.match(before)
        name = source[source.lastindex or 0] if source else self._log_source
        if name != (first := self._log_source or name):
            raise BadValueError(
                f"the log has rules from both {quoted(first)} and {quoted(name)}; give each a file"
            )
        self._log_source = name
        if found["command"]:
            if kinds.NOT_DONE.search(before) and "dump-" not in rest:
                raise BadValueError("the log says that this command may not have been carried out")
            self._commands.end_output()
            self._commands.logged(number, rest)
        elif not self._around_rules(number, rest):
            if not self._dumps.is_expected and (
                kinds.NOT_DONE.search(before) or kinds.NOT_ADDED.search(before)
            ):
                raise BadValueError(
                    "the log speaks of this rule, but does not say that the switch has it; "
                    "use ovs-ofctl dump-flows"
                )
            if kinds.RULE.search(before) or re.search(r"=\S*,\s*$", before):
                raise BadValueError("where the log's prefix ends and the rule begins is not known")
            self._rule(number, rest)

    def _around_rules(self, number: int, line: str) -> bool:
        """Take what a tool printed around the rules, and return whether the line is such."""
        listing = self._listing
        if reply := kinds.REPLY.match(line):
            if subject := REPLIES.get(reply[1].lower()):
                if re.search("actions=|group_id=|meter=", line):
                    raise BadValueError("rules stand in the dump's heading; give each its own line")
                self._has_prose_since_rule = self._commands.has_other_output = False
                self._commands.carry_out_changes()
                self._dumps.header(
                    number, subject, 10 + int(reply[2] or 0), "[more]" in line.lower()
                )
            else:
                self._dumps.end()
                self._commands.has_other_output = True
        elif banner := kinds.BANNER.fullmatch(line):
            self._commands.banner(number, banner[1])
        elif port := kinds.PORT.match(line):
            self._commands.has_other_output = True
            if port[1].isdigit():
                listing.ports[self._dumps.owner][port[2]] = int(port[1])
        elif link := kinds.LINK.fullmatch(line):
            listing.cables.append((number, link[1], link[2]))
        elif (node := kinds.NODE.fullmatch(line)) and (
            node[2] or re.fullmatch(r"[cC]\d+", line) or (node[3] and "-eth" in node[3].lower())
        ):
            listing.switches.update([node[1]] if node[2] else [])
            pairs = (pair.split(":") for pair in node[3].split())
            listing.cables += ((number, near, far) for near, far in pairs if far)
        else:
            return False
        return True

    def _other(self, number: int, raw: str, line: str) -> None:
        commands, listing = self._commands, self._listing
        is_output = commands.has_other_output and not self._dumps.is_expected
        if cause := next((why for sign, why in kinds.NOT_RULES if sign.match(line[:2000])), None):
            if not (is_output and (listing.count or "dump-flows" in self._lines.ahead())):
                listing.check.problem(number, cause)
                listing.check.finish()
            listing.pass_over(number, line, cause.partition(";")[0])
        elif kinds.SHELL_START.match(line) or (not is_output and kinds.SHELL_WORD.match(line)):
            if is_output and commands.is_prompted and "went through" in self._dumps.fault:
                raise BadValueError("these commands went through a filter, so some may be missing")
            self._command(number, line, len(raw), None)
        elif (keyword := keyword_command(line, Command(Verb.ADD)))[0] and not (
            line.lower() == "flow" or (is_output and "=" not in line and "delete" not in line)
        ):
            commands.carry_out_changes()
            listing.add(self._dumps.owner, number, keyword[1].partition("#")[0].strip(), keyword[0])
        elif kinds.RULE.search(line) or (re.match(r"\w+[=,]", line) and not is_output):
            self._rule(number, raw)
        elif is_output:
            listing.pass_over(number, line, "another program's output")
        elif commands.awaits_change and commands.is_prompted:
            raise BadValueError("ovs-ofctl prints nothing when it changes rules, so what is this?")
        elif kinds.PROSE.fullmatch(line) and not re.fullmatch(r"[a-z0-9]+", line):
            listing.pass_over(number, line, "text that is no rule")
            self._dumps.mention(number, line)
            self._after_prose()
        else:
            self._rule(number, raw)

    def _owner(self, number: int, subject: Subject, has_counters: bool) -> str | int | None:
        if self._has_prose_since_rule and not has_counters and not self._dumps.is_expected:
            cause = "text stands between these rules and those above; put # before it if all are"
            self._listing.check.problem(number, f"{cause} for one switch")
        self._has_prose_since_rule = False
        self._commands.carry_out_changes()
        return self._dumps.rule(number, subject, has_counters)

    def _rule(self, number: int, raw: str) -> None:
        start = raw.lstrip()[:8].lower()
        subject = Subject.GROUP if start == "group_id" else Subject.FLOW
        subject = Subject.METER if start.startswith(("meter", "type=")) else subject
        has_counters = bool(kinds.COUNTERS.search(raw))
        dump = self._dumps.current
        is_dump = (has_counters or bool(dump and dump.has_header)) and subject is not Subject.METER
        text = self._lines.unwrapped_rule(raw, is_dump).partition("#")[0].strip()
        if subject is Subject.GROUP and has_counters:
            self._listing.pass_over(number, text, "a group's statistics")
            return
        if subject is Subject.METER and "flow_count" in text:
            self._listing.pass_over(number, text, "a meter's statistics")
            return
        is_first = not dump and subject is Subject.FLOW and " actions=" in text
        is_whole = text.lower().startswith(("cookie=", "duration="))
        if is_first and not is_whole and kinds.DUMPED_RULE.match(self._lines.peek()):
            raise BadValueError("the dump begins in the middle of a line, so rules are missing")
        owner = self._owner(number, subject, has_counters)
        earlier = self._listing.entries.get(owner)
        if has_counters and (
            "actions=" not in text.lower() or text.endswith(("...", "\u2026", ">", ",", "="))
        ):
            raise BadValueError("the line is cut short, so a part of this rule is missing")
        if kinds.OWN_COOKIE.match(text):
            self._listing.cover(owner, number)
            self._listing.pass_over(number, text, "a rule of Cutover's own")
        elif start.startswith("type=") and earlier and earlier[-1].text[:6].lower() == "meter=":
            earlier[-1] = earlier[-1]._replace(text=f"{earlier[-1].text} {text}"[:LONGEST_RULE])
        else:
            self._listing.add(owner, number, without_counters(text))


def read_capture(text: str, listing: Listing) -> None:
    """Read a capture, a dump, or a file of rules."""
    _Reader(text, listing).read()
    if listing.is_dump:
        listing.format = "ovs-ofctl dump"
    elif listing.cables and not listing.entries:
        listing.format = "Mininet topology"
    else:
        listing.format = "ovs-ofctl commands" if listing.has_commands else "ovs-ofctl rules"
