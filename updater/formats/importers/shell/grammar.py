"""A script's statements, from tree-sitter's grammar of bash.

The grammar gives the structure. It was made for editors, and its tree strays from the shell in
ways that would change rules: it splits some words and drops others, hangs a redirection on a whole
list, and lets a command run on into the next line. So a simple command is kept as its source text,
for `words` to split, and lists are put together again from their operators.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise

import tree_sitter_bash
from tree_sitter import Language, Node, Parser

from updater.formats.importers.shell import statements as s
from updater.formats.importers.shell.statements import ScriptError
from updater.formats.limits import MAX_SCRIPT_BYTES, MAX_SCRIPT_DEPTH

_SIMPLE = (
    *("command", "declaration_command", "unset_command", "test_command"),
    *("variable_assignment", "variable_assignments"),
)
_REDIRECTS = ("file_redirect", "heredoc_redirect", "herestring_redirect")
_OPERATORS = ("&&", "||", "|", "|&")
_REDIRECT = re.compile(r"(\d*(?:<<<|&>>|&>|>>|>&|<&|>\||<>|[<>]))\s*(.*)", re.DOTALL)
_LINE_END = re.compile(rb"(?<!\\)\n")
_REPAIRS = 20


@cache
def _language() -> Language:
    return Language(tree_sitter_bash.language())


def _run_on(root: Node, source: bytes) -> Iterator[int]:
    """Where a command ends at a line's end, and the grammar has not noticed."""
    waiting = [root]
    while waiting:
        node = waiting.pop()
        if node.start_point[0] == node.end_point[0]:
            continue
        waiting += (children := node.children)
        if node.type in (*_SIMPLE[:3], "file_redirect"):
            for left, right in pairwise(children):
                if _LINE_END.search(source, left.end_byte, right.start_byte + 1):
                    yield left.start_byte if left.type == "comment" else left.end_byte


def _first_error(node: Node) -> Node:
    while not (node.is_error or node.is_missing):
        inner = next((child for child in node.children if child.has_error), None)
        if inner is None:
            break
        node = inner
    return node


def is_complete(text: str) -> bool:
    """Tell whether a shell would run this text, and not ask for another line."""
    try:
        parse_script(text)
    except ScriptError:
        return False
    return True


def parse_script(text: str, first_line: int = 1) -> tuple[s.Block, list[s.Simple]]:
    """Give the script, and all its simple commands. Raises ScriptError."""
    source = text.encode(errors="replace") + b"\n"
    if len(source) > MAX_SCRIPT_BYTES:
        raise ScriptError(first_line, f"the script is over {MAX_SCRIPT_BYTES >> 20} MiB")
    for _ in range(_REPAIRS):
        root = Parser(_language()).parse(source).root_node
        if not (ends := sorted(set(_run_on(root, source)))):
            break
        source = b";".join(source[a:b] for a, b in zip([0, *ends], [*ends, None], strict=True))
    if ends or root.has_error:
        line = source.count(b"\n", 0, ends[0] if ends else _first_error(root).start_byte)
        cause = "the shell could not read this: look for a quotation mark, a bracket or a block"
        raise ScriptError(first_line + line, f"{cause} that is not closed")
    builder = _Builder(source, first_line)
    return builder.block(root.children), builder.commands


class _Builder:
    def __init__(self, source: bytes, first_line: int) -> None:
        self._source = source
        self._first_line = first_line
        self._depth = 0
        self.commands: list[s.Simple] = []

    def block(self, nodes: Sequence[Node], is_subshell: bool = False) -> s.Block:
        found: list[s.Statement] = []
        for node in nodes:
            if node.type == "&" and found:
                if re.search(r"\bsleep\b.*ofctl", self._of(node.prev_sibling), re.DOTALL):
                    raise ScriptError(self._line(node), "when this runs ovs-ofctl is not known")
                found[-1] = s.Block((found[-1],), is_subshell=True)
            elif node.is_named and node.type != "comment":
                found.append(self._chain(node))
        return s.Block(tuple(found), is_subshell)

    def _text(self, start: int, end: int) -> str:
        return self._source[start:end].decode(errors="replace")

    def _of(self, node: Node | None) -> str:
        return self._text(node.start_byte, node.end_byte) if node else ""

    def _line(self, node: Node) -> int:
        return self._first_line + node.start_point[0]

    def _chain(self, node: Node) -> s.Statement:
        self._depth += 1
        if self._depth > MAX_SCRIPT_DEPTH:
            raise ScriptError(self._line(node), s.TOO_DEEP)
        links: list[tuple[str, s.Pipeline]] = [("", s.Pipeline([]))]
        for item in self._flattened(node):
            if not isinstance(item, str):
                links[-1][1].stages.append(item)
            elif item == "!":
                links[-1][1].is_negated ^= True
            elif item in ("&&", "||"):
                links.append((item, s.Pipeline([])))
        self._depth -= 1
        return s.Chain(self._line(node), tuple(links))

    def _flattened(self, top: Node) -> list[s.Stage | str]:
        """The commands and operators of a list, in the order in which they are written."""
        items: list[s.Stage | str] = []
        waiting, end = [top], top.start_byte
        while waiting:
            node = waiting.pop()
            if node.type in ("list", "pipeline", "redirected_statement", "negated_command"):
                waiting += reversed(node.children)
                continue
            if node.type in _REDIRECTS:
                if not items or isinstance(items[-1], str):
                    items.append(s.Stage(s.Simple(self._line(node), "")))
                stage = items[-1]
                assert isinstance(stage, s.Stage)
                self._add_words(stage, self._text(end, node.start_byte), node)
                waiting += reversed(self._redirect(stage, node))
            elif node.type in (*_OPERATORS, "!"):
                items.append(node.type)
            elif node.type != "comment":
                items.append(self._stage(node))
            end = node.end_byte
        return items

    def _add_words(self, stage: s.Stage, text: str, node: Node) -> None:
        if text.replace("\\\n", "").strip():
            if not isinstance(stage.body, s.Simple):
                raise ScriptError(self._line(node), "the shell takes no word after this block")
            stage.body.text += f" {text}"

    def _redirect(self, stage: s.Stage, node: Node) -> list[Node]:
        """Attach it, and return the rest of the list, which the grammar puts in a here-document."""
        if node.type != "heredoc_redirect":
            found = _REDIRECT.match(self._of(node))
            if found:
                stage.redirects.append(s.Redirect(found[1], found[2], self._line(node)))
            return []
        kinds = {child.type: child for child in node.children}
        start, end = kinds.get("heredoc_start"), kinds.get("heredoc_end")
        if not start or not end or self._of(end).strip() != re.sub(r"['\"\\]", "", self._of(start)):
            raise ScriptError(self._line(node), "the here-document does not end")
        rest, head_end = [], start.end_byte
        for number, child in enumerate(node.children):
            if child.start_byte >= start.end_byte and not child.type.startswith("heredoc_"):
                head_end = child.end_byte
                if node.field_name_for_child(number) == "argument":
                    self._add_words(stage, self._of(child), child)
                elif child.type in _REDIRECTS:
                    self._redirect(stage, child)
                else:
                    rest.append(child)
        first = self._source.index(b"\n", head_end) + 1
        body = self._text(first, self._source.rfind(b"\n", 0, end.end_byte) + 1)
        body = re.sub(r"(?m)^\t+", "", body) if "<<-" in kinds else body
        operator = "<<" if self._of(start) == self._of(end).strip() else s.LITERAL_DOCUMENT
        line = self._line(node) + self._source.count(b"\n", node.start_byte, first)
        stage.redirects.append(s.Redirect(operator, body, line))
        return rest

    def _stage(self, node: Node) -> s.Stage:
        inner = [child for child in node.children if child.type in _REDIRECTS]
        if node.type not in _SIMPLE:
            stage = s.Stage(self._compound(node, inner))
        else:
            edges = [node.start_byte, *(n for x in inner for n in x.byte_range), node.end_byte]
            text = " ".join(map(self._text, edges[::2], edges[1::2]))
            self.commands.append(command := s.Simple(self._line(node), text))
            stage = s.Stage(command)
        for child in inner if node.type != "function_definition" else ():
            self._redirect(stage, child)
        return stage

    def _compound(self, node: Node, redirects: list[Node]) -> s.Statement:
        line, children, field = self._line(node), node.children, node.child_by_field_name
        kinds = [child.type for child in children]
        body = field("body")
        match node.type:
            case "compound_statement" if kinds[0] == "((":
                return s.Arithmetic(line, self._of(node)[2:-2])
            case "compound_statement" | "subshell":
                return self.block(children, node.type == "subshell")
            case "if_statement":
                return self._if(node)
            case "while_statement" if body:
                condition = self.block(children[: children.index(body)])
                return s.While(line, condition, self.block(body.children), kinds[0] == "until")
            case "for_statement" if body and kinds[0] == "for":
                values = node.children_by_field_name("value")
                words = self._text(values[0].start_byte, values[-1].end_byte) if values else ""
                words = words if "in" in kinds else '"$@"'
                return s.For(line, self._of(field("variable")), words, self.block(body.children))
            case "c_style_for_statement" if body and "))" in kinds:
                head = self._text(children[1].end_byte, children[kinds.index("))")].start_byte)
                first, test, step = (
                    s.Arithmetic(line, x.strip() or "1") for x in head.split(";", 2)
                )
                return s.Block((first, s.While(line, test, self.block(body.children), False, step)))
            case "case_statement" if "in" in kinds:
                word = self._text(children[0].end_byte, children[kinds.index("in")].start_byte)
                items = (self._case_item(x) for x in children if x.type == "case_item")
                return s.Case(line, word, tuple(items))
            case "function_definition" if body and not redirects:
                return s.Function(line, self._of(field("name")), self._chain(body))
        raise ScriptError(line, "this kind of statement cannot be followed")

    def _if(self, node: Node) -> s.Statement:
        clauses = [x for x in node.children if x.type in ("elif_clause", "else_clause")]
        otherwise: s.Statement = s.Block(())
        for clause in reversed([node, *clauses]):
            children = [x for x in clause.children if x not in clauses]
            if clause.type == "else_clause":
                otherwise = self.block(children)
            else:
                at = [child.type for child in children].index("then")
                condition, body = self.block(children[:at]), self.block(children[at:])
                otherwise = s.If(self._line(clause), condition, body, otherwise)
        return otherwise

    def _case_item(self, node: Node) -> tuple[tuple[str, ...], s.Block]:
        kinds = [child.type for child in node.children]
        if ";&" in kinds or ";;&" in kinds:
            raise ScriptError(self._line(node), "a case that falls through cannot be followed")
        patterns = tuple(map(self._of, node.children_by_field_name("value")))
        return patterns, self.block(node.children[kinds.index(")") :])
