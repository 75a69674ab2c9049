"""YAML as a tree with lines.

Most of a large file is lines of one plain rule each, and an event for each would take longer than
parsing the rule. So each run of such lines is lifted out first, and one marker stands in for it.
If a marker does not come back as an item of its own, the lines were something else, such as part
of a block scalar, and the file is parsed as it is.
"""

import re
from os import urandom

import yaml

from updater.formats.errors import InputError
from updater.formats.limits import MAX_ALIASED_CHARACTERS, MAX_ALIASED_VALUES
from updater.formats.nodes import Node, TreeBuilder, run_node

_HINTS = (
    ("```", "leave out the Markdown fence"),
    ("//", "comments begin with #, not //"),
    ("\t", "indent with spaces, not tabs"),
)
_Loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_RULE = r"[a-z_]++[=,][!$-&(-\[\]-~]*+(?<!:)"
_RUN = re.compile(rf"""^( *- (["']?)){_RULE}\2\n(?:\1{_RULE}\2\n){{3,}}+""", re.MULTILINE)


class _Builder(TreeBuilder):
    def __init__(self, file: str, runs: dict[str, list[str]]) -> None:
        super().__init__(file)
        self.runs = runs
        self._anchors: dict[str | None, Node] = {}
        self._open_anchors: list[str | None] = []
        self._aliased = [0, 0]
        self._too_much_at = 0

    def take(self, event: yaml.Event) -> None:
        line = event.start_mark.line + 1 if event.start_mark else 1
        if isinstance(event, yaml.ScalarEvent):
            if event.value in self.runs and self.open and not self.open[-1].is_mapping:
                texts = self.runs.pop(event.value)
                self.add(run_node(texts, range(line, line + len(texts))))
            else:
                is_null = not event.style and event.value in ("", "~", "null", "Null", "NULL")
                self._anchors[event.anchor] = self.scalar(line, event.value, is_null)
        elif isinstance(event, yaml.CollectionStartEvent):
            self.begin(line, isinstance(event, yaml.MappingStartEvent))
            self._open_anchors.append(event.anchor)
        elif isinstance(event, yaml.CollectionEndEvent):
            self._anchors[self._open_anchors.pop()] = self.end()
        elif isinstance(event, yaml.AliasEvent):
            self._alias(line, event.anchor)

    def _alias(self, line: int, anchor: str | None) -> None:
        if anchor not in self._anchors:
            self.refuse(line, f"the alias *{anchor} has no anchor before it")
        node = self.add(self._anchors[anchor])
        self._aliased = [self._aliased[0] + node.size, self._aliased[1] + node.characters]
        if self._aliased[0] > MAX_ALIASED_VALUES or self._aliased[1] > MAX_ALIASED_CHARACTERS:
            self._too_much_at = self._too_much_at or line

    def document(self) -> Node:
        """An alias only shares a node, so nothing has grown yet."""
        if self._too_much_at:
            most = f"{MAX_ALIASED_VALUES:,} values or {MAX_ALIASED_CHARACTERS:,} characters"
            self.refuse(self._too_much_at, f"the aliases stand for more than {most}")
        documents = [node for node in self.documents if not node.is_null]
        if not documents:
            self.refuse(1, "the file is empty")
        if len(documents) > 1:
            self.refuse(documents[1].line, "a second document begins here; give only one")
        return documents[0]


def _hint(lines: list[str]) -> str:
    return next((f"; {hint}" for sign, hint in _HINTS for line in lines if sign in line), "")


def _parse(text: str, builder: _Builder) -> Node:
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
        builder.refuse(line + 1, "not a text file: this line has a control character")
    return builder.document()


def parse_yaml_tree(text: str, file: str, with_runs: bool = False) -> Node:
    """Parse one document, or raise InputError."""
    runs: dict[str, list[str]] = {}
    prefix = urandom(8).hex()

    def lift(found: re.Match[str]) -> str:
        head, quote, marker = found[1], found[2], f"run{prefix}{len(runs)}"
        runs[marker] = found[0][len(head) : -len(quote) - 1].split(f"{quote}\n{head}")
        return f"{head}{marker}{quote}" + "\n" * len(runs[marker])

    if with_runs and (lifted := _RUN.sub(lift, text)) and runs:
        try:
            root = _parse(lifted, _Builder(file, runs))
            if not runs:
                return root
        except InputError as error:
            if "values" in str(error):
                raise
    return _parse(text, _Builder(file, {}))
