"""Following a script's control flow.

Nothing is run. Each statement is taken in the order in which the shell would take it, with what is
known of the variables. Where a condition is not known, the statements that depend on it are
followed *in doubt*: what they set becomes unknown, and a command that changes rules is refused. So
the commands that come out are exactly those that every successful run would give.

A run is taken to be successful: commands that do something work, and an `exit 1` in doubt is not
reached.
"""

import re
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from fnmatch import fnmatchcase
from glob import escape

from updater.formats.errors import BadValueError
from updater.formats.importers.listing import Listing
from updater.formats.importers.ofctl_commands import UNKNOWN
from updater.formats.importers.shell import statements as s
from updater.formats.importers.shell.expansion import Expander
from updater.formats.importers.shell.files import Files
from updater.formats.importers.shell.grammar import parse_script
from updater.formats.importers.shell.state import Chunks, Scope, Status, Streams, lines_of
from updater.formats.importers.shell.words import Kind, Part, document_word, split_words
from updater.formats.limits import MAX_SCRIPT_DEPTH

_KEEPS_ALL_LINES = re.compile(r"(?:sudo )?(?:cat|tee|sort(?!.* -(?:\w*u|-uniq)))(?!\S)").match


class JumpError(Exception):
    """`exit`, `return`, `break` or `continue`, on its way to the statement that it leaves."""

    def __init__(self, word: str, status: Status, is_failure: bool = False) -> None:
        self.word = word
        self.status = status
        self.is_failure = is_failure


class Interpreter(ABC):
    """Follows compound statements. Simple commands are left to a subclass."""

    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self.words = Expander(self._substitute)
        self.files = Files(listing, self.words)
        self.status = Status.SUCCESS
        self.is_after_failure = False
        """Whether the statement at hand runs only if a command that should work has failed."""
        self.commands: list[s.Simple] = []
        self._doubts: dict[str, str] = {}
        """For each kind of jump that may have been taken, why what follows is in doubt."""
        self._branch_doubt = ""
        self._depth = 0
        self._is_tested = False

    @abstractmethod
    def simple(self, command: s.Simple, streams: Streams) -> Status:
        """Follow one simple command. Raises BadValueError."""

    def source(self, text: str, line: int, streams: Streams) -> Status:
        """Parse text and follow it."""
        self.words.budget.spend(line, 5 + len(text) // 64 * bool(self._depth))
        block, commands = parse_script(text, line)
        self.commands += commands if not self._depth else ()
        return self.follow(block, streams)

    def follow(self, statement: s.Statement, streams: Streams) -> Status:
        """Follow one statement, and note the problems in it."""
        words = self.words
        words.line = getattr(statement, "line", words.line)
        words.budget.spend(words.line, not isinstance(statement, s.Block | s.Simple))
        if self._depth > 2 * MAX_SCRIPT_DEPTH:
            raise s.ScriptError(words.line, s.TOO_DEEP)
        self._depth += 1
        try:
            self.status = self._statement(statement, streams)
        except BadValueError as error:
            self.listing.check.problem(words.line, str(error))
            self.status = Status.PRESUMED
        finally:
            self._depth -= 1
        return self.status

    @contextmanager
    def subshell(self, scope: Scope | None = None) -> Iterator[None]:
        """Keep variables and jumps inside."""
        outer, doubts = self.words.scope, dict(self._doubts)
        self.words.budget.spend(self.words.line, len(outer.variables) // 100)
        self.words.scope = scope or outer.copy()
        try:
            yield
        except JumpError as jump:
            self.status = jump.status
        finally:
            self.status = self.status if doubts == self._doubts else Status.UNKNOWN
            self.words.scope, self._doubts = outer, doubts
            self._update_doubt()

    @contextmanager
    def until(self, *jumps: str) -> Iterator[None]:
        """Enclose what these jumps leave, so that their doubt ends here."""
        before = {word: self._doubts.get(word, "") for word in jumps}
        try:
            yield
        finally:
            if any(self._doubts.get(word, "") != why for word, why in before.items()):
                self.status = Status.UNKNOWN
            self._doubts |= before
            self._update_doubt()

    @contextmanager
    def in_doubt(self, why: str) -> Iterator[None]:
        """Enclose what may or may not run."""
        outer = self._branch_doubt
        self._branch_doubt = outer or why
        self._update_doubt()
        try:
            yield
        except JumpError as jump:
            if not jump.is_failure:
                cause = f"the {jump.word} on line {self.words.line} may come first, and {why}"
                self._doubts[jump.word] = self._doubts.get(jump.word) or cause
        finally:
            self._branch_doubt = outer
            self._update_doubt()

    def _update_doubt(self) -> None:
        self.words.doubt = self._branch_doubt or next(filter(None, self._doubts.values()), "")

    def _statement(self, statement: s.Statement, streams: Streams) -> Status:
        match statement:
            case s.Simple():
                statement.is_reached = True
                return self.simple(statement, streams)
            case s.Chain():
                return self._chain(statement, streams)
            case s.Block(statements, True):
                with self.subshell():
                    self.follow(s.Block(statements), streams)
            case s.Block(statements):
                self.status = self.status if statements else Status.SUCCESS
                for each in statements:
                    self.follow(each, streams)
            case s.If():
                self._if(statement, streams)
            case s.While() | s.For():
                self._loop(statement, streams)
            case s.Case():
                self._case(statement, streams)
            case s.Function(_, name, body):
                self.words.scope.functions[name] = None if self.words.doubt else body
                return Status.SUCCESS
            case s.Arithmetic(_, text):
                number = self.words.calculate(text)
                return Status.of(None if number is None else number != 0)
        return self.status

    @contextmanager
    def _tested(self, is_tested: bool = True) -> Iterator[None]:
        """`set -e` does not apply to a command whose status is looked at."""
        outer = self._is_tested
        self._is_tested |= is_tested
        try:
            yield
        finally:
            self._is_tested = outer

    def _chain(self, chain: s.Chain, streams: Streams) -> Status:
        status = Status.SUCCESS
        for number, (sign, pipeline) in enumerate(chain.links, 1):
            succeeds = True if (status, sign) == (Status.PRESUMED, "&&") else status.succeeds
            is_tested = number < len(chain.links) or pipeline.is_negated
            if sign and succeeds is None:
                why = f"whether the command before {sign} on line {chain.line} works is not known"
                outer, last = self.is_after_failure, Status.PRESUMED
                self.is_after_failure = outer or (status, sign) == (Status.PRESUMED, "||")
                with self._tested(), self.in_doubt(why):
                    self.status = Status.FAILURE if sign == "||" else Status.SUCCESS
                    last = self._pipeline(pipeline, streams)
                self.is_after_failure = outer
                if sign == "||" and last in (Status.SUCCESS, Status.PRESUMED):
                    status = last
            elif not sign or succeeds == (sign == "&&"):
                with self._tested(is_tested):
                    last = self._pipeline(pipeline, streams)
                    is_fatal = self.words.scope.stops_on_failure and not self._is_tested
                status = status if (status, last) == (Status.PRESUMED, Status.SUCCESS) else last
                is_simple = isinstance(pipeline.stages[-1].body, s.Simple | s.Arithmetic)
                if is_fatal and status is Status.FAILURE and is_simple:
                    raise JumpError("exit", status, is_failure=True)
        return status

    def _pipeline(self, pipeline: s.Pipeline, streams: Streams) -> Status:
        if not pipeline.stages:
            raise BadValueError("an operator has no command")
        if len(pipeline.stages) == 1:
            self._stage(pipeline.stages[0], streams)
        else:
            stdin = streams.stdin
            for number, stage in enumerate(pipeline.stages, 1):
                later = [getattr(x.body, "text", "a block") for x in pipeline.stages[number:][:9]]
                lossy = next((x for x in later if not _KEEPS_ALL_LINES(x)), "")
                output: Chunks | None = [] if later else streams.stdout
                with self.subshell():
                    self._stage(stage, Streams(stdin, output, lossy or streams.filter))
                stdin = deque(lines_of(output or ()) if later else ())
        if pipeline.is_negated:
            return Status.of(None if self.status.succeeds is None else not self.status.succeeds)
        return self.status

    def _stage(self, stage: s.Stage, streams: Streams) -> None:
        body = stage.body
        for operator, text, line in stage.redirects:
            self.words.line = line
            if operator in ("<<", s.LITERAL_DOCUMENT):
                text = self.words.joined(document_word(text)) if operator == "<<" else text
                self.words.budget.spend(line, text.count("\n") // 16, len(text))
                streams = replace(streams, stdin=deque(enumerate(text.split("\n")[:-1], line)))
                continue
            # The grammar takes the words after a redirection for a part of it.
            target, *more = split_words(text) or [()]
            if more and isinstance(body, s.Simple):
                body.is_reached = True
                body = s.Simple(body.line, f"{body.text} {_after_first_word(text)}")
            streams = self.files.redirected(streams, operator, self.words.joined(target))
        self.follow(body, streams)

    def _condition(self, condition: s.Statement, streams: Streams) -> bool | None:
        with self._tested():
            return self.follow(condition, streams).succeeds

    def _if(self, statement: s.If, streams: Streams) -> None:
        succeeds = self._condition(statement.condition, streams)
        if succeeds is not None:
            self.follow(statement.body if succeeds else statement.otherwise, streams)
            return
        self._either([statement.body, statement.otherwise], "if", statement.line, streams)

    def _either(self, branches: list[s.Statement], word: str, line: int, streams: Streams) -> None:
        why = (
            f"which branch of the {word} on line {line} runs depends on the script's arguments, "
            "or on something else that only a run would tell"
        )
        ends = set()
        for branch in branches:
            with self.in_doubt(why):
                ends.add(self.follow(branch, streams))
        self.status = (
            Status.PRESUMED if ends <= {Status.SUCCESS, Status.PRESUMED} else Status.UNKNOWN
        )

    def _case(self, case: s.Case, streams: Streams) -> None:
        word = "".join(map(self.words.joined, split_words(case.word)))
        for number, (patterns, body) in enumerate(case.items):
            texts = [self._pattern(each) for each in patterns]
            if any(UNKNOWN in text or "(" in text for text in texts) or UNKNOWN in word:
                self._either([x for _, x in case.items[number:]], "case", case.line, streams)
                return
            if any(fnmatchcase(word, text) for text in texts):
                self.follow(body, streams)
                return
        self.status = Status.SUCCESS

    def _pattern(self, text: str) -> str:
        parts = (part for word in split_words(text) for part in word)
        values = ((self.words.joined((part,)), part.is_quoted) for part in parts)
        return "".join(escape(value) if is_quoted else value for value, is_quoted in values)

    def _turns(self, loop: s.While | s.For, streams: Streams) -> Iterator[bool]:
        """Prepare each turn, and say whether it is sure."""
        if isinstance(loop, s.For):
            values = self.words.fields(split_words(loop.words))
            for value in values:
                self.words.put(loop.name, value)
                yield UNKNOWN not in value
            return
        before = None
        while (succeeds := self._condition(loop.condition, streams)) is not loop.is_until:
            now = self.words.scope.copy(), len(streams.stdin or ())
            if now == before:
                raise s.ScriptError(loop.line, "this loop never ends")
            before = now
            yield succeeds is not None and not self._doubts.get("break")
            if loop.step:
                self.follow(loop.step, streams)
            if succeeds is None or self.words.doubt:
                yield False
                return

    def _loop(self, loop: s.While | s.For, streams: Streams) -> None:
        why = f"how often the loop on line {loop.line} runs is not known"
        with self.until("break"):
            for is_sure in self._turns(loop, streams):
                self.words.budget.spend(loop.line)
                # A second turn in doubt meets what the first may have set.
                for _ in range(0 if is_sure else 2):
                    with self.until("continue"), self.in_doubt(why):
                        self.follow(loop.body, streams)
                if is_sure and not self._turn(loop.body, streams):
                    break
        self.status = Status.PRESUMED

    def _turn(self, body: s.Statement, streams: Streams) -> bool:
        try:
            with self.until("continue"):
                self.follow(body, streams)
        except JumpError as jump:
            if jump.word not in ("break", "continue"):
                raise
            return jump.word == "continue"
        return True

    def _substitute(self, part: Part) -> str:
        output: Chunks = []
        line = self.words.line
        with self.subshell():
            text = f"cat {part.text.lstrip()[1:]}" if part.text.lstrip()[:1] == "<" else part.text
            self.source(text, line, Streams(None, output, "a substitution"))
        self.words.line = line
        if part.kind is Kind.PROCESS:
            return self.files.temporary(output)
        return "".join(text for _, text in output).rstrip("\n")


def _after_first_word(text: str) -> str:
    first = split_words(text)[:1]
    for found in re.finditer(r"\s", text[:1000]):
        with suppress(BadValueError):
            if split_words(text[: found.start()]) == first:
                return text[found.start() :]
    raise BadValueError("the words after this redirection cannot be followed")
