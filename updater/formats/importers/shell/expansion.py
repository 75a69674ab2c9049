"""Variables, and the fields that a word expands to."""

import re
from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase

from updater.formats.errors import BadValueError
from updater.formats.importers.ofctl_commands import UNKNOWN
from updater.formats.importers.shell.arithmetic import calculate
from updater.formats.importers.shell.state import Budget, Scope, unknown_value
from updater.formats.importers.shell.statements import TOO_DEEP
from updater.formats.importers.shell.words import (
    Kind,
    Part,
    Word,
    document_word,
    first_braces,
    split_words,
)
from updater.formats.limits import MAX_SCRIPT_DEPTH

ASSIGNMENT = re.compile(r"([A-Za-z_]\w*)(\[[^=]*)?(\+?)=", re.ASCII)
_PARAMETER = re.compile(r"([#!]?)([A-Za-z_]\w*|[0-9]{1,4}|[@*#])(?:\[([^\]]*)\])?(.*)", re.S | re.A)
_OPERATION = re.compile(r"(:?[-=+?]|##?|%%?|//?)(.*)", re.DOTALL)


class Expander:
    """Expands words in the scope at hand. The interpreter gives it the means to follow `$(…)`."""

    def __init__(self, substitute: Callable[[Part], str]) -> None:
        self.scope = Scope()
        self.budget = Budget()
        self.line = 0
        self.doubt = ""
        """Why the statement at hand may or may not run. What it sets is then not known."""
        self.unread: dict[str, int] = {}
        """The variables that have rules and have not been used, each with its line."""
        self._substitute = substitute
        self._depth = 0

    def get(self, name: str) -> str:
        """Give a variable's value. One that the script has not set comes from outside."""
        return "".join(self.scope.variables.get(name, (unknown_value(f"${name}"),))[:1])

    def put(self, name: str, *values: str) -> None:
        """Set a variable, or an array."""
        self.budget.spend(self.line, characters=sum(map(len, values)) + len(values))
        self.scope.variables[name] = (unknown_value(f"${name}"),) if self.doubt else values

    def forget(self, name: str) -> None:
        """Note that a variable has a value which is not known."""
        self.put(name, unknown_value(f"${name}"))

    def assign(self, word: Word) -> str | None:
        """Carry out `NAME=VALUE` and return the name, if the word is an assignment."""
        found = ASSIGNMENT.match(word[0].text) if word[0][::2] == (Kind.LITERAL, False) else None
        if not found:
            if subscript := re.match(r"([A-Za-z_]\w*)\[", word[0].text):
                self.forget(subscript[1])
                return subscript[1]
            return None
        name, value = found[1], (word[0]._replace(text=word[0].text[found.end() :]), *word[1:])
        old = self.scope.variables.get(name, ()) if found[3] else ()
        if found[2] or (value[-1].kind is Kind.ARRAY and "]=" in value[-1].text):
            self.joined(value)
            self.forget(name)
        elif value[-1].kind is Kind.ARRAY:
            self.put(name, *old, *self.fields(split_words(value[-1].text)))
        else:
            self.put(name, "".join(old[:1]) + self.joined(value), *old[1:])
        if any("actions=" in part.text.lower() for part in word):
            self.unread[name] = self.line
        return name

    def calculate(self, text: str) -> int | None:
        """Give the value of an arithmetic expression, if it is known."""

        def put(name: str, value: str) -> None:
            self.put(name, unknown_value(f"${name}") if value == "?" else value)

        return calculate(self.joined(document_word(text)), self.get, put)

    def joined(self, word: Word) -> str:
        """Expand a word without splitting it."""
        return "".join(" ".join(self._values(part)) for part in word)

    def fields(self, words: Iterable[Word]) -> list[str]:
        """Expand words, and split what unquoted parts give."""
        found: list[str] = []
        waiting = list(words)[::-1]
        while waiting:
            word = waiting.pop()
            if choices := first_braces(word):
                self.budget.spend(self.line, len(choices), sum(len(x.text) for x in word))
                waiting += reversed(choices)
            else:
                found += self._split(word)
        self.budget.spend(self.line, len(found) // 16)
        return found

    def separators(self) -> str:
        """Give the characters at which unquoted values are split."""
        return self.get("IFS") if "IFS" in self.scope.variables else " \t\n"

    def _split(self, word: Word) -> list[str]:
        fields: list[str | None] = [None]
        for part in word:
            pieces: list[str | None] = list(self._values(part))
            if not part.is_quoted and part.kind is not Kind.LITERAL:
                pieces = [x or None for value in pieces for x in self._pieces(value or "")]
            elif not part.is_quoted and ("*" in part.text or "?" in part.text):
                pieces = [unknown_value(part.text)]
            if pieces and pieces[0] is not None:
                fields[-1] = (fields[-1] or "") + pieces[0]
            fields += pieces[1:]
        return [each for each in fields if each is not None]

    def _pieces(self, value: str) -> list[str]:
        separators = self.separators()
        if UNKNOWN in separators or (UNKNOWN in value and separators.strip()):
            return [unknown_value(value)]
        return re.split(f"[{re.escape(separators)}]", value) if separators else [value]

    def _values(self, part: Part) -> tuple[str, ...]:
        self._depth += 1
        try:
            if self._depth > MAX_SCRIPT_DEPTH:
                raise BadValueError(TOO_DEEP)
            match part.kind:
                case Kind.LITERAL:
                    values: tuple[str, ...] = (part.text,)
                case Kind.PARAMETER:
                    values = self._parameter(part.text)
                case Kind.ARITHMETIC:
                    number = self.calculate(part.text)
                    values = (
                        unknown_value(f"$(({part.text}))") if number is None else str(number),
                    )
                case Kind.ARRAY:
                    values = (f"({self.joined(document_word(part.text))})",)
                case _:
                    values = (self._substitute(part),)
        finally:
            self._depth -= 1
        self.budget.spend(self.line, 0, sum(map(len, values)) + len(values))
        return values

    def _parameter(self, text: str) -> tuple[str, ...]:
        unknown = (unknown_value(f"${text}" if re.fullmatch(r"\w+|.", text) else f"${{{text}}}"),)
        found = _PARAMETER.fullmatch(text)
        values = self._lookup(found[2], found[3]) if found else None
        if not found or values is None or any(UNKNOWN in value for value in values):
            # What it would expand may run commands all the same.
            self.joined(document_word(found[4] if found else text))
            return values if found and values and not (found[1] or found[4]) else unknown
        is_list = "@" in (found[2], found[3]) or "*" in (found[2], found[3])
        if found[1]:
            if found[4] or (found[1] == "!" and not found[3]) or (found[1] == "!" and not is_list):
                return unknown
            if found[1] == "!":
                return tuple(map(str, range(len(values))))
            return (str(len(values) if is_list else len("".join(values))),)
        if not is_list or "*" in (found[2], found[3]):
            values = (self.separators()[:1].join(values),) if values or not found[4] else ()
        if not found[4]:
            return values
        result = None if is_list else self._operated(found[2], values, found[4])
        return unknown if result is None else (result,)

    def _lookup(self, name: str, index: str | None) -> tuple[str, ...] | None:
        arguments = self.scope.arguments
        if name in ("@", "*", "#") or name.isdigit():
            if arguments is None or name.strip("0") == "":
                return None
            if any(UNKNOWN in each for each in arguments) and name == "#":
                return None
            if name.isdigit():
                return arguments[int(name) - 1 : int(name)]
            return (str(len(arguments)),) if name == "#" else arguments
        values = self.scope.variables.get(name)
        self.unread.pop(name, None)
        if values is None or index in ("@", "*"):
            return values
        number = self.calculate(index) if index else 0
        if number is None or (number and any(UNKNOWN in each for each in values)):
            return None
        return values[number:][:1]

    def _operated(self, name: str, values: tuple[str, ...], text: str) -> str | None:
        found, value = _OPERATION.fullmatch(text), "".join(values)
        if part := re.fullmatch(r":([0-9]|[1-9][0-9])(?::([0-9]|[1-9][0-9]))?", text):
            return value[int(part[1]) :][: int(part[2]) if part[2] else None]
        if not found or re.search(r"['\"\\]", found[2]):
            self.joined(document_word(text))
            return None
        sign = found[1]
        if sign[-1] in "-=+?":
            is_set = bool(value if sign[0] == ":" else values)
            if is_set != (sign[-1] == "+"):
                return value if is_set else ""
            other = self.joined(document_word(found[2]))
            if sign[-1] == "=":
                self.put(name, other)
            return None if sign[-1] == "?" else other
        pattern = self.joined(document_word(found[2]))
        if UNKNOWN in pattern or len(value) + len(pattern) > 1000:
            return None
        if sign[0] == "/":
            old, _, new = pattern.partition("/")
            is_plain = old and not re.search(r"[*?\[&]|^[#%]", pattern)
            return value.replace(old, new, -1 if sign == "//" else 1) if is_plain else None
        self.budget.spend(self.line, len(value) // 16)
        for size in sorted(range(len(value) + 1), reverse=len(sign) == 2):
            cut = size if sign[0] == "#" else len(value) - size
            gone, kept = (value[:cut], value[cut:])[:: 1 if sign[0] == "#" else -1]
            if fnmatchcase(gone, pattern.replace("[^", "[!")):
                return kept
        return value
