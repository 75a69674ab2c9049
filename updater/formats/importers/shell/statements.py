"""The statements of a script."""

from dataclasses import dataclass, field
from typing import NamedTuple

from updater.formats.limits import MAX_SCRIPT_DEPTH

LITERAL_DOCUMENT = "<<'"
"""The operator of a here-document whose delimiter is quoted."""
TOO_DEEP = f"the script is nested more than {MAX_SCRIPT_DEPTH} deep"


class ScriptError(Exception):
    """The script cannot be followed past this line."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(cause)
        self.line = line


class Redirect(NamedTuple):
    """An operator such as `2>`, with the source text of its target or of its here-document."""

    operator: str
    text: str
    line: int


@dataclass(eq=False)
class Simple:
    """Assignments and words, as they are written."""

    line: int
    text: str
    is_reached: bool = False


@dataclass
class Stage:
    """One command of a pipeline."""

    body: "Statement"
    redirects: list[Redirect] = field(default_factory=list)


@dataclass
class Pipeline:
    """Commands joined by `|`, or just one."""

    stages: list[Stage]
    is_negated: bool = False


class Chain(NamedTuple):
    """Pipelines, each after `&&` or `||` but the first."""

    line: int
    links: tuple[tuple[str, Pipeline], ...]


class Block(NamedTuple):
    """Statements in a row."""

    statements: "tuple[Statement, ...]"
    is_subshell: bool = False


class If(NamedTuple):
    """An `elif` is an `If` in place of `otherwise`."""

    line: int
    condition: "Statement"
    body: "Statement"
    otherwise: "Statement"


class While(NamedTuple):
    """Also `until`, and `for ((…))` with its `step`."""

    line: int
    condition: "Statement"
    body: "Statement"
    is_until: bool
    step: "Statement | None" = None


class For(NamedTuple):
    """A loop over words."""

    line: int
    name: str
    words: str
    body: "Statement"


class Case(NamedTuple):
    """A word, and the patterns of each branch."""

    line: int
    word: str
    items: tuple[tuple[tuple[str, ...], Block], ...]


class Function(NamedTuple):
    """A definition."""

    line: int
    name: str
    body: "Statement"


class Arithmetic(NamedTuple):
    """The expression of `((…))`."""

    line: int
    text: str


Statement = Simple | Chain | Block | If | While | For | Case | Function | Arithmetic
