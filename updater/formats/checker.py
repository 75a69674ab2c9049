"""Taking values out of a tree while collecting every problem, not just the first."""

from collections.abc import Callable, Collection
from typing import TypeVar

from updater.formats.errors import BadValueError, InputError, Problem, quoted, unknown
from updater.formats.limits import MAX_PROBLEMS
from updater.formats.nodes import Node

T = TypeVar("T")


class Checker:
    """Each method notes what is wrong and returns what can still be used."""

    def __init__(self, file: str, is_stored: bool = False) -> None:
        self.file = file
        self.is_stored = is_stored
        """Whether the text was accepted once, and so must not be refused for its form."""
        self._problems: dict[Problem, None] = {}

    def problem(self, line: int | None, cause: str, file: str = "") -> None:
        """Note a problem. After very many, raise InputError."""
        self._problems[Problem(file or self.file, line, cause)] = None
        if len(self._problems) == MAX_PROBLEMS:
            self._problems[Problem(file or self.file, line, "reading stops here")] = None
            self.finish()

    def finish(self) -> None:
        """Raise InputError if there is any problem."""
        if self._problems:
            raise InputError(self._problems)

    def items(self, node: Node | None, what: str) -> list[Node]:
        """Give the items of a list."""
        items: list[Node] = []
        for child in self.runs(node, what):
            items += map(Node, child.run[1], child.run[0]) if child.run else [child]
        return items

    def runs(self, node: Node | None, what: str) -> list[Node]:
        """Give the children of a list, of which one may stand for many items."""
        if node is None or node.is_null:
            return []
        if node.children is None or node.is_mapping:
            self.problem(node.line, f"{what} must be a list")
            return []
        return node.children

    def pairs(self, node: Node | None, what: str) -> list[tuple[Node, Node]]:
        """The keys and values of a mapping with the user's own names, after YAML's `<<`."""
        if node is None or node.is_null:
            return []
        if node.children is None or not node.is_mapping:
            self.problem(node.line, f"{what} must be a mapping of 'key: value'")
            return []
        pairs: dict[str, tuple[Node, Node]] = {}
        merged: list[tuple[Node, Node]] = []
        for key, value in zip(node.children[::2], node.children[1::2], strict=True):
            if key.text == "<<" and value.is_mapping:
                merged += self.pairs(value, what)
            elif not key.text:
                self.problem(key.line, f"a key in {what} must be a name")
            elif key.text in pairs:
                first = pairs[key.text][0].line
                self.problem(key.line, f"{quoted(key.text)} is already given on line {first}")
            else:
                pairs[key.text] = (key, value)
        for key, value in merged:
            pairs.setdefault(key.text, (key, value))
        return list(pairs.values())

    def record(
        self, node: Node | None, what: str, required: Collection[str], optional: Collection[str]
    ) -> dict[str, Node]:
        """The values of a mapping with fixed keys."""
        found = {}
        for key, value in self.pairs(node, what):
            name = key.text.lower()
            if name in found:
                self.problem(key.line, f"{quoted(name)} is given twice")
            elif name in required or name in optional:
                found[name] = value
            else:
                self.problem(key.line, unknown("key", key.text, [*required, *optional]))
        if node is not None and (node.is_mapping or node.is_null):
            for name in required:
                if name not in found or found[name].is_null:
                    self.problem(node.line, f"{what} needs {name!r}")
        return found

    def value(self, node: Node | None, what: str, parse: Callable[[str], T]) -> T | None:
        """Parse a single value, or return None if it is missing or wrong."""
        if node is None or node.is_null:
            return None
        if node.children is not None:
            self.problem(node.line, f"{what} must be a single value, not a list or mapping")
            return None
        try:
            return parse(node.text)
        except BadValueError as error:
            for cause in error.causes:
                self.problem(node.line, cause)
            return None
