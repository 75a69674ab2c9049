"""The nodes of a parsed file, and building them within the limits."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

from updater.formats.errors import InputError, Problem
from updater.formats.limits import MAX_DEPTH, MAX_VALUES
from updater.formats.text import UNDECODABLE

_NO_TEXT = re.compile(f"[\0\ud800-\udfff{UNDECODABLE}]")


@dataclass(slots=True)
class Node:
    """A scalar with its `text`, or else its `children`: keys and values in turn for a mapping."""

    line: int
    text: str = ""
    children: "list[Node] | None" = None
    is_mapping: bool = False
    is_null: bool = False
    size: int = 1
    """The values in and under this node, counting what aliases stand for."""
    characters: int = 0
    """The length of all those values."""
    run: tuple[Sequence[str], Sequence[int]] | None = None
    """The texts and the lines of many items of a list, for which this one node stands."""


def run_node(texts: Sequence[str], lines: Sequence[int]) -> Node:
    """Make one node for many scalars."""
    return Node(lines[0], size=len(texts), characters=sum(map(len, texts)), run=(texts, lines))


class TreeBuilder:
    """Takes values in the order of the file."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.documents: list[Node] = []
        self.open: list[Node] = []

    def refuse(self, line: int, cause: str) -> NoReturn:
        """Raise InputError."""
        raise InputError([Problem(self.file, line, cause)])

    def scalar(self, line: int, text: str, is_null: bool = False) -> Node:
        """Add a single value."""
        if bad := _NO_TEXT.search(text):
            if bad[0] == "\0":
                self.refuse(line, "a value on this line has a NUL character")
            self.refuse(line, "this line is not valid UTF-8; save the file as UTF-8")
        return self.add(Node(line, text.strip(), is_null=is_null, characters=len(text)))

    def begin(self, line: int, is_mapping: bool) -> None:
        """Open a list or a mapping."""
        if len(self.open) == MAX_DEPTH:
            self.refuse(line, f"the file is nested more than {MAX_DEPTH} deep")
        self.open.append(Node(line, children=[], is_mapping=is_mapping))

    def end(self) -> Node:
        """Close the innermost list or mapping."""
        return self.add(self.open.pop())

    def add(self, node: Node) -> Node:
        """Add a finished node."""
        if not self.open:
            self.documents.append(node)
            return node
        parent = self.open[-1]
        assert parent.children is not None
        parent.children.append(node)
        parent.size += node.size
        parent.characters += node.characters
        if parent.size > MAX_VALUES:
            self.refuse(parent.line, f"the file has more than {MAX_VALUES:,} values")
        return node
