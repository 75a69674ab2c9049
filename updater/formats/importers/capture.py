"""What people save from a terminal or a log, and files for `add-flows` or `bundle`.

Each line is a command, a rule, or something that a tool prints around the rules. A line that is
none of these is passed over if it is another program's output, and refused otherwise.
"""

import re

from updater.formats.errors import BadValueError
from updater.formats.importers import capture_lines as kinds
from updater.formats.importers import pasted
from updater.formats.importers.capture_commands import CaptureCommands
from updater.formats.importers.dumps import REPLIES, WATCH, Dumps
from updater.formats.importers.listing import Command, Listing, Subject, Verb
from updater.formats.importers.ofctl_commands import keyword_command, without_counters
from updater.formats.importers.plain_runs import plain_run
from updater.formats.importers.script import with_rules_quoted
from updater.formats.limits import LONGEST_RULE

_SHELL_START = re.compile(
    r"(?:sudo|sh|ssh|docker|podman|kubectl|oc|watch|\S*ovs-\w+)\s|.*\bovs-ofctl\s", re.IGNORECASE
)
_SHELL_WORD = re.compile(
    r"(?:echo|printf|set|sleep|cd|exit|clear|for|while|if|export|cat)(?:\s|$)"
    r"|ip (?:link|addr|netns)|[A-Z_]+=(?!.*actions=)",
    re.IGNORECASE,
)
_ROOT_PROMPT = re.compile(
    r"#\s*((?:(?:sudo|ssh|docker|podman|kubectl|oc|watch|ip)\s.*)?(?:\S*/)?ovs-ofctl\s.*\b"
    r"(?:dump-\S+|show)\s.*|(?:sudo )?(?:ovs-(?:vsctl|appctl|dpctl)) .*)",
    re.IGNORECASE,
)
_STARTS_RULE = re.compile(r"(?:cookie|group_id|meter)\s*=|type=(?:drop|dscp)", re.IGNORECASE)
_LONGEST_COMMAND = 300
_NARROWEST_TERMINAL = 40


class _Reader:
    def __init__(self, text: str, listing: Listing) -> None:
        self._text, self._at, self._line = f"{text}\n", 0, 0
        self._listing = listing
        self._dumps = Dumps(listing)
        self._commands = CaptureCommands(listing, self._dumps)
        self._has_prose_since_rule = False
        self._width = 0

    def read(self) -> None:
        while self._at < len(self._text):
            number = self._line + 1
            try:
                if not self._take_run(number):
                    self._take(number, self._next())
            except BadValueError as error:
                self._listing.check.problem(number, str(error))
        self._commands.finish()

    def _peek(self) -> str:
        return self._text[self._at : max(self._text.find("\n", self._at), self._at)]

    def _next(self) -> str:
        line = self._peek()
        self._at, self._line = self._at + len(line) + 1, self._line + 1
        return line

    def _take_run(self, number: int) -> bool:
        texts, end, is_dump = plain_run(self._text, self._at)
        if texts:
            self._at, self._line = end, self._line + len(texts)
            owner = self._owner(number, Subject.FLOW, is_dump)
            self._listing.extend(owner, range(number, number + len(texts)), texts)
        return bool(texts)

    def _take(self, number: int, raw: str) -> None:
        line = raw.strip()
        if not line:
            return
        if len(line) > LONGEST_RULE:
            raise BadValueError(f"the line is longer than {LONGEST_RULE:,} characters")
        if pasted.is_cut(line):
            self._cut(number, line)
        elif line.startswith("[sudo] "):
            self._listing.pass_over(number, line, "sudo asks for a password")
        elif line[0] == "#":
            self._comment(number, line)
        elif _STARTS_RULE.match(line):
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

    def _cut(self, number: int, line: str) -> None:
        if self._commands.has_other_output and not self._dumps.is_expected:
            self._listing.pass_over(number, line, "another program's output")
        elif line[0] != "#" or self._dumps.current:
            raise BadValueError("the dump is cut short here, so rules are missing; give all of it")

    def _comment(self, number: int, line: str) -> None:
        if line == pasted.PROSE:
            self._after_prose()
        elif prompt := _ROOT_PROMPT.fullmatch(line):
            # A root prompt, unless it is a command that changes rules, and so was commented out.
            self._command(number, prompt[1], len(line), prompt)
        elif "ovs-ofctl" in line or kinds.RULE.search(line):
            self._listing.pass_over(number, line, "it is a comment")

    def _after_prose(self) -> None:
        self._has_prose_since_rule = bool(self._listing.count)
        if self._dumps.current:
            self._commands.end_output()

    def _command(self, number: int, text: str, width: int, prompt: re.Match[str] | None) -> None:
        commands, groups = self._commands, prompt.groupdict() if prompt else {}
        commands.end_output()
        commands.is_prompted, self._has_prose_since_rule = bool(prompt), False
        if not text.strip("^C "):
            return
        while width >= 79 and self._continues(text, following := self._peek()):
            text, width = (
                text + " " * following.startswith("actions=") + self._next(),
                len(following),
            )
        whole = self._whole_command(text)
        if whole is None and prompt and not re.search(r"ofctl|actions=", text):
            commands.has_other_output = True
            self._listing.pass_over(number, text, "it is no ovs-ofctl command")
        else:
            commands.typed(
                number, whole or text, groups.get("host") or "", bool(groups.get("mininet"))
            )
            # Without a prompt, nothing says that what follows is the command's output.
            commands.has_other_output &= bool(prompt) or bool(self._dumps.owner)

    def _continues(self, command: str, following: str) -> bool:
        """Whether the terminal has wrapped an ovs-ofctl command onto the next line."""
        if "ofctl" not in command or command.endswith("\\") or "dump-" in command[:-20]:
            return False
        if len(command) > 2000 or self._is_known(following) or "<<" in command:
            return False
        is_another_rule = "actions=" in command and "actions=" in following
        return len(following.split()) <= 2 and following[0] not in " >" and not is_another_rule

    def _whole_command(self, text: str) -> str | None:
        """With the lines that the shell would ask for to complete it."""
        from updater.formats.importers.shell.grammar import is_complete

        start, lines = (self._at, self._line), [text]
        for _ in range(_LONGEST_COMMAND):
            document = kinds.HERE_DOCUMENT.search(lines[-1])
            while document and self._at < len(self._text) and lines[-1].strip() != document[1]:
                lines.append(re.sub(r"^> ?", "", self._next()))
            whole = "\n".join(lines)
            self._commands.shell.spend(self._line, len(whole) // 16)
            if not whole.rstrip().endswith("\\") and is_complete(with_rules_quoted(whole)):
                return whole
            if self._at >= len(self._text) or kinds.PROMPT.match(self._peek()):
                break
            lines[-1] = lines[-1].rstrip()
            lines.append(re.sub(r"^\s*> ?", "", self._next()))
        self._at, self._line = start
        return None

    def _logged(self, number: int, line: str) -> None:
        found = kinds.LOGGED.search(line)
        if "ovs-ofctl: " in line:
            self._commands.failed(number, line)
        elif not found:
            if re.search(r"\bactions=|\b(?:add|del|mod)-flows?\b", line):
                raise BadValueError(
                    "this line of the log has a rule or a command that is not whole"
                )
            self._listing.pass_over(number, line, "a line of the log with no rule")
        elif found["command"]:
            self._commands.end_output()
            self._commands.logged(number, line[found.start() :])
        elif not self._around_rules(number, rest := line[found.start() :]):
            if kinds.RULE.search(before := line[: found.start()]) or re.search(
                r"=\S*,\s*$", before
            ):
                raise BadValueError("where the log's prefix ends and the rule begins is not known")
            self._rule(number, rest)

    def _around_rules(self, number: int, line: str) -> bool:
        """Take what a tool printed around the rules, and return whether the line is such."""
        listing = self._listing
        if reply := kinds.REPLY.match(line):
            if subject := REPLIES.get(reply[1].lower()):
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
            if not (
                is_output and (listing.count or "dump-flows" in self._text[self._at :][:99999])
            ):
                listing.check.problem(number, cause)
                listing.check.finish()
            listing.pass_over(number, line, cause.partition(";")[0])
        elif _SHELL_START.match(line) or (not is_output and _SHELL_WORD.match(line)):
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
            self._after_prose()
        else:
            self._rule(number, raw)

    def _is_known(self, line: str) -> bool:
        """Whether a line begins something new, and so does not continue the one before."""
        line = line.strip()
        starts = (
            _STARTS_RULE,
            kinds.PROMPT,
            kinds.REPLY,
            kinds.BANNER,
            kinds.FAILURE,
            _SHELL_START,
        )
        is_comment = line[:1] in ("", "#")
        return is_comment or any(x.match(line) for x in starts) or pasted.is_cut(line)

    def _unwrapped(self, raw: str, is_dump: bool) -> str:
        """With the lines on which a terminal, a mail program or a backslash continued it."""
        pieces, has_actions, depth = [raw], "actions=" in raw, raw.count("(") - raw.count(")")
        while self._at < len(self._text) and len(pieces) < LONGEST_RULE // _NARROWEST_TERMINAL:
            last, following = pieces[-1].rstrip(), self._peek()
            if last.endswith("\\") and "#" not in last:
                pieces[-1] = last[:-1]
            elif not is_dump or self._is_known(following[:300]):
                break
            elif has_actions and not (depth > 0 or last[-1:] in ",=:" or following[0] == ","):
                is_full = len(last) >= self._terminal_width() - 1
                is_group = raw.lstrip().startswith("group_id")
                if (
                    not is_full
                    or " " in following.strip()
                    or ("actions=" in following and not is_group)
                ):
                    break
            pieces.append(self._next())
            has_actions = has_actions or "actions=" in "".join(pieces[-2:])
            depth += following.count("(") - following.count(")")
        if len(pieces) == 1:
            return raw
        return re.sub(r"(?<![\s,=_])(actions=|priority=)", r" \1", "".join(pieces))

    def _terminal_width(self) -> int:
        if not self._width:
            lines = (line for line in self._text.split("\n") if "cookie=" in line or "_id=" in line)
            self._width = max([_NARROWEST_TERMINAL, *map(len, lines)])
        return self._width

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
        text = self._unwrapped(raw, is_dump).partition("#")[0].strip()
        if subject is Subject.GROUP and has_counters:
            self._listing.pass_over(number, text, "a group's statistics")
            return
        if subject is Subject.METER and "flow_count" in text:
            self._listing.pass_over(number, text, "a meter's statistics")
            return
        owner = self._owner(number, subject, has_counters)
        earlier = self._listing.entries.get(owner)
        if has_counters and (
            "actions=" not in text.lower() or text.endswith(("...", "\u2026", ">"))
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
