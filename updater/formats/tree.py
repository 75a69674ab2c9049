"""YAML and JSON as a tree of strings that remember their lines.

No scalar is given a type here, so that `no` stays a name and `010` is never octal.
"""

from dataclasses import dataclass
from typing import NoReturn

import yaml

from updater.formats.errors import InputError, Problem
from updater.formats.text import UNDECODABLE

MAX_DEPTH = 20
MAX_VALUES = 5_000_000

_HINTS = (
    ("```", "leave out the Markdown fence"),
    ("//", "comments begin with #, not //"),
    ("\t", "indent with spaces, not tabs"),
)
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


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


class _Builder:
    def __init__(self, file: str) -> None:
        self.file = file
        self.documents: list[Node] = []
        self.open: list[tuple[Node, str | None]] = []
        self.anchors: dict[str | None, Node] = {}

    def refuse(self, line: int, cause: str) -> NoReturn:
        raise InputError([Problem(self.file, line, cause)])

    def take(self, event: yaml.Event) -> None:
        line = event.start_mark.line + 1 if event.start_mark else 1
        if isinstance(event, yaml.ScalarEvent):
            if UNDECODABLE in event.value:
                self.refuse(line, "this line is not valid UTF-8; save the file as UTF-8")
            is_null = not event.style and event.value in ("", "~", "null")
            self.close(Node(line, event.value.strip(), is_null=is_null), event.anchor)
        elif isinstance(event, yaml.CollectionStartEvent):
            if len(self.open) == MAX_DEPTH:
                self.refuse(line, f"the file is nested more than {MAX_DEPTH} deep")
            is_mapping = isinstance(event, yaml.MappingStartEvent)
            self.open.append((Node(line, children=[], is_mapping=is_mapping), event.anchor))
        elif isinstance(event, yaml.CollectionEndEvent):
            self.close(*self.open.pop())
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                self.refuse(line, f"the alias *{event.anchor} has no anchor before it")
            self.close(self.anchors[event.anchor], None)

    def close(self, node: Node, anchor: str | None) -> None:
        if anchor:
            self.anchors[anchor] = node
        if not self.open:
            self.documents.append(node)
            return
        parent = self.open[-1][0]
        assert parent.children is not None
        parent.children.append(node)
        parent.size += node.size
        if parent.size > MAX_VALUES:
            self.refuse(parent.line, f"the file holds more than {MAX_VALUES:,} values")


def _hint(lines: list[str]) -> str:
    return next((f"; {hint}" for sign, hint in _HINTS for line in lines if sign in line), "")


def parse_tree(text: str, file: str) -> Node:
    builder = _Builder(file)
    try:
        for event in yaml.parse(text, Loader=_Loader):
            builder.take(event)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        cause = f"not valid YAML or JSON: {error.problem}"
        if error.context_mark and error.context_mark.line != line:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        builder.refuse(line + 1, cause + _hint(text.split("\n")[max(line - 1, 0) : line + 1]))
    except (yaml.YAMLError, UnicodeError):
        bad = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, bad.start() if bad else 0)
        builder.refuse(line + 1, "not a text file: this line holds a control character")
    documents = [node for node in builder.documents if not node.is_null]
    if not documents:
        builder.refuse(1, "the file is empty")
    if len(documents) > 1:
        builder.refuse(documents[1].line, "a second document begins here; give only one")
    return documents[0]
