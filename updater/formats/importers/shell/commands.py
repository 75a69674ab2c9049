"""Following simple commands: the shell's own, wrappers such as sudo and ssh, and ovs-ofctl."""

import re
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Protocol

from updater.formats.errors import BadValueError, quoted
from updater.formats.importers.listing import Listing
from updater.formats.importers.ofctl_commands import (
    UNKNOWN,
    Invocation,
    parse_arguments,
    readable,
    require_known,
)
from updater.formats.importers.shell import programs
from updater.formats.importers.shell.builtins import BUILTINS
from updater.formats.importers.shell.interpreter import Interpreter, JumpError
from updater.formats.importers.shell.state import (
    Chunks,
    Scope,
    Status,
    Streams,
    lines_of,
    unknown_value,
)
from updater.formats.importers.shell.statements import ScriptError, Simple
from updater.formats.importers.shell.utilities import TEXT_MAKERS, cut, is_true
from updater.formats.importers.shell.words import Word, split_words
from updater.formats.ofctl.matches import FIELD_NAMES

_DECLARATIONS = ("local", "export", "declare", "typeset", "readonly")
_MAX_WRAPPERS = 10
_IS_RUN_DIRECTLY = re.compile(r"\[+ \$\{?BASH_SOURCE(?:\[0\])?\}? ==? \$\{?0\}? \]+")


class Observer(Protocol):
    """Is told what a script would run."""

    def ofctl(self, call: Invocation) -> None:
        """Take a run of ovs-ofctl. May raise BadValueError."""

    def program(self, line: int, words: Sequence[str], filter_: str, is_harmless: bool) -> None:
        """Take a run of another program. May raise BadValueError."""


class Shell(Interpreter):
    """One shell, which follows a whole script, or the commands of a capture one by one."""

    def __init__(self, listing: Listing, observer: Observer) -> None:
        super().__init__(listing)
        self._observer = observer
        self._saved: list[dict[str, tuple[str, ...] | None]] = []
        """For each function that is being followed, what its local variables hide."""

    def read(self, text: str, line: int, host: str = "") -> None:
        """Follow text to its end or its `exit`. Problems go to the listing."""
        self.words.scope.host = host
        try:
            with suppress(JumpError):
                self.source(text, line, Streams())
        except ScriptError as error:
            self.listing.check.problem(error.line, str(error))
            if self.words.budget.is_spent:
                self.listing.check.finish()
        for command in self.commands:
            if not command.is_reached:
                self.listing.pass_over(command.line, command.text, "the script never gets here")
        self.commands = []

    def spend(self, line: int, steps: int) -> None:
        """Count work that a reader did for the shell. Raises InputError past the limit."""
        try:
            self.words.budget.spend(line, steps)
        except ScriptError as error:
            self.listing.check.problem(line, str(error))
            self.listing.check.finish()

    def simple(self, command: Simple, streams: Streams) -> Status:
        """Follow assignments, and the command after them."""
        words = list(split_words(command.text))
        if _is_rule(command.text):
            raise BadValueError("this rule stands among commands; give it to ovs-ofctl add-flow")
        if _IS_RUN_DIRECTLY.fullmatch(command.text.replace('"', "")):
            return Status.SUCCESS
        variables = self.words.scope.variables
        before = (
            dict(variables) if len(words) > 1 and "=" in command.text.split(None, 1)[0] else None
        )
        names = []
        while words and words[0] and (name := self.words.assign(words[0])):
            names.append(name)
            del words[0]
        if not words:
            return Status.UNKNOWN if "$(" in command.text or "`" in command.text else Status.SUCCESS
        first = words[0][0].text if words[0] else ""
        if first in _DECLARATIONS:
            return self._declare(first, words[1:])
        if first == "[[":
            return Status.of(is_true(list(map(self.words.joined, words[1:-1])), has_patterns=True))
        # Assignments before a command apply to it, but not for its own words.
        given = {name: variables[name] for name in names}
        hidden = {name: (before or {}).get(name) for name in names}
        self._restore(hidden)
        fields = self.words.fields(words)
        variables.update(given)
        try:
            self.words.line = command.line
            return self._command(fields, streams) if fields else Status.PRESUMED
        finally:
            self._restore(hidden)

    def write(self, streams: Streams, chunks: Chunks) -> None:
        """Put out what a command prints."""
        if self.words.doubt:
            chunks = [(self.words.line, unknown_value(f"what line {self.words.line} prints"))]
        self.words.budget.spend(self.words.line, 0, sum(len(text) + 1 for _, text in chunks))
        if streams.stdout is not None:
            streams.stdout += chunks

    def _restore(self, saved: dict[str, tuple[str, ...] | None]) -> None:
        for name, values in saved.items():
            if values is None:
                self.words.scope.variables.pop(name, None)
            else:
                self.words.scope.variables[name] = values

    def _declare(self, keyword: str, words: list[Word]) -> Status:
        options = "".join(word[0].text for word in words if word and word[0].text[:1] in "-+")
        is_local = bool(self._saved) and keyword in ("local", "declare", "typeset")
        for word in filter(None, words):
            if found := re.match(r"[A-Za-z_]\w*", word[0].text):
                if is_local and "g" not in options:
                    self._saved[-1].setdefault(found[0], self.words.scope.variables.get(found[0]))
                if not self.words.assign(word) and is_local:
                    self.words.put(found[0])
                if set(options) - set("-arxg"):
                    self.words.forget(found[0])
        return Status.SUCCESS

    def _command(self, words: Sequence[str], streams: Streams) -> Status:
        if words[0] in self.words.scope.functions:
            return self._call(words, streams)
        host = self.words.scope.host
        for _ in range(_MAX_WRAPPERS):
            is_lookup = words[0] == "command" and words[1:2] in (["-v"], ["-V"])
            words = ["which", *words[2:]] if is_lookup else words
            if not (inner := programs.unwrap(words)):
                break
            host = " ".join(filter(None, [host, inner.host]))
            if inner.is_source or not inner.words:
                return self._other_shell(" ".join(inner.words) or None, None, host, streams)
            words = inner.words
        name = programs.program_name(words[0])
        if name == "ovs-ofctl":
            return self._ofctl(words[1:], host, streams)
        if name in programs.SHELLS or name == "su":
            at = next((n for n, x in enumerate(words) if re.fullmatch(r"-\w*c", x)), None)
            if at and words[at + 1 :]:
                return self._other_shell(words[at + 1], tuple(words[at + 3 :]), host, streams)
            if all(word.startswith("-") for word in words[1:]):
                return self._other_shell(None, (), host, streams)
        if name == "watch":
            at = next((n for n, x in enumerate(words) if n and x[:1] not in "-0123456789"), 1)
            with self.in_doubt("watch repeats it"):
                text = " ".join(words[at:])
                return self._other_shell(text, None, host, replace(streams, filter="watch"))
        if name == "eval":
            return self.source(require_known(" ".join(words[1:])), self.words.line, streams)
        if name == "exec" and words[1:]:
            raise JumpError("exit", self._command(words[1:][:100], streams))
        if name in BUILTINS:
            return BUILTINS[name](self, [name, *words[1:]], streams)
        return self._program(name, words, host, streams)

    def _call(self, words: Sequence[str], streams: Streams) -> Status:
        scope = self.words.scope
        if (body := scope.functions[words[0]]) is None:
            raise BadValueError(f"whether {quoted(words[0])} is defined by then is not known")
        outer, scope.arguments = scope.arguments, tuple(words[1:])
        self._saved.append({})
        try:
            with self.until("return"):
                try:
                    self.follow(body, streams)
                except JumpError as jump:
                    if jump.word != "return":
                        raise
                    self.status = jump.status
        finally:
            scope.arguments = outer
            self._restore(self._saved.pop())
        return self.status

    def _other_shell(
        self, text: str | None, arguments: tuple[str, ...] | None, host: str, streams: Streams
    ) -> Status:
        """Follow `sh -c TEXT`, or a shell that reads its input. It has no variables of ours."""
        line = self.words.line
        if text is None:
            lines = list(streams.stdin or ())
            if not lines:
                self._observer.program(line, ["sh"], streams.filter, is_harmless=False)
                return Status.PRESUMED
            line, text = lines[0][0], "\n".join(each for _, each in lines)
            streams = replace(streams, stdin=None)
        with self.subshell(Scope(arguments=arguments, host=host)):
            self.source(require_known(text), line, streams)
        return self.status

    def _ofctl(self, arguments: Sequence[str], host: str, streams: Streams) -> Status:
        def read(name: str) -> Chunks | None:
            if name not in ("-", "/dev/stdin"):
                chunks = self.files.read(name) if host == self.words.scope.host else None
                return None if chunks is None else lines_of(chunks)
            return None if streams.stdin is None else drained(streams.stdin)

        changes_rules = parse_arguments(arguments).changes_rules
        if changes_rules and self.words.doubt:
            raise BadValueError(f"this command may or may not run: {self.words.doubt}")
        # Another run directory means another Open vSwitch.
        place = " ".join(filter(None, (host, *self.words.scope.variables.get("OVS_RUNDIR", ()))))
        self._observer.ofctl(Invocation(self.words.line, arguments, place, read, streams.filter))
        if not changes_rules:
            self.write(streams, [(self.words.line, unknown_value("what ovs-ofctl prints") + "\n")])
        return Status.PRESUMED

    def _program(self, name: str, words: Sequence[str], host: str, streams: Streams) -> Status:
        line, operands = self.words.line, [x for x in words[1:] if x == "-" or x[:1] != "-"]
        is_plain = len(operands) == len(words) - 1 and host == self.words.scope.host
        stdin, chunks = streams.stdin, None
        if name in TEXT_MAKERS and words[1:2] != ["-v"]:
            text = TEXT_MAKERS[name](words[1:])
            chunks = None if text is None else [(line, text)]
        elif name == "cut" and stdin and (text := cut(words[1:], [x for _, x in stdin])):
            chunks = [(line, text)]
            stdin.clear()
        elif name == "mktemp":
            chunks = [(line, self.files.temporary([]) + "\n")]
        elif answer := programs.ANSWERS.get((name, *words[1:3])):
            chunks = [(line, f"{answer}\n")]
        elif name == "cat" and is_plain and operands and "-" not in operands:
            chunks = [chunk for each in operands for chunk in self.files.read_or_unknown(each)]
        elif name in ("cat", "tee") and stdin is not None and (is_plain or name == "tee"):
            chunks = [(number, f"{text}\n") for number, text in drained(stdin)]
            chunks = chunks if name == "tee" or operands in ([], ["-"]) else None
        is_harmless = name in (*TEXT_MAKERS, "mktemp", "cat", "tee") or programs.is_harmless(words)
        if chunks is None or streams.stdout is None:
            self._other_program(words, host, streams, is_harmless)
        if chunks is None:
            chunks = [(line, unknown_value(f"$({readable(' '.join(words[:9]))})") + "\n")]
        for each in operands if name in programs.FILE_WRITERS or name == "tee" else ():
            if name == "tee" or (name == "rm" and UNKNOWN not in each):
                self.files.opened(each, "-a" in words).extend(chunks if name == "tee" else ())
            else:
                self.files.spoil(each)
        if words[1:2] == ["-v"] and name == "printf" and words[2:]:
            self.words.forget(words[2])
        self.write(streams, chunks)
        return Status.UNKNOWN if programs.is_question(words) and name != "echo" else Status.PRESUMED

    def _other_program(
        self, words: Sequence[str], host: str, streams: Streams, is_harmless: bool
    ) -> None:
        names = list(map(programs.program_name, words))
        if not is_harmless and "ovs-ofctl" in names and "xargs" not in names:
            # Whatever starts it, a dump changes nothing, and its output may follow in a capture.
            arguments = words[(at := names.index("ovs-ofctl")) + 1 :]
            if parse_arguments(arguments).name.startswith(("dump-", "show")):
                self._ofctl(arguments, " ".join([host, *words[:at]]), streams)
                return
        if self.words.doubt and "del-br" in words:
            self.listing.pass_over(self.words.line, " ".join(words), "it may or may not run")
        self._observer.program(self.words.line, words, streams.filter, is_harmless)


def _is_rule(text: str) -> bool:
    """To the shell, most rules are assignments. `actions=drop` alone may well be meant as one."""
    if not re.match(r"(?!actions?=)\w+=[^\s\"'$]*[, ][^\"'$]*actions=", text):
        return False
    name = text.partition("=")[0]
    return (
        name in FIELD_NAMES
        or name in ("priority", "table", "cookie", "group_id")
        or "_timeout" in name
    )


def drained(stdin: deque[tuple[int, str]]) -> Chunks:
    """Read all lines that are left."""
    lines = list(stdin)
    stdin.clear()
    return lines
