"""CTL as operators write it."""

from __future__ import annotations

from functools import cache
from typing import TYPE_CHECKING, Any

from updater.formats.errors import BadValueError, quoted, unknown
from updater.formats.ofctl.matches import FIELD_NAMES, PROTOCOLS, parse_match
from updater.formats.values import parse_port
from updater.network import fields as f
from updater.network import formula as ctl
from updater.network.formula import End, Formula, Op, make
from updater.network.topology import Port, Topology

if TYPE_CHECKING:
    from lark import Lark, Token, Tree

LONGEST_FORMULA = 20_000
_DEEPEST = 100
_GRAMMAR = r"""
?start: any | any ("->" | "=>") start -> implies
?any: all (("|" | "||") all)*
?all: unary (("&" | "&&") unary)*
?unary: ("~" | "!") unary -> negation
    | TEMPORAL unary -> temporal
    | QUANTIFIER start UNTIL start ("]" | ")") -> until
    | "(" start ")"
    | WORD RELATION VALUE -> comparison
    | WORD -> bare
TEMPORAL.2: /[AE][XFG](?!\w)/i
QUANTIFIER.2: /[AE]\s*[\[(]/i
UNTIL.2: /U(?!\w)/i
RELATION: "!=" | "==" | "="
WORD: /[a-z_]\w*/i
VALUE: /(?:[\w.:\/+]|-(?!>))+/
%ignore /\s+/
"""
_ALIASES = {
    **{"src_ip": "nw_src", "dst_ip": "nw_dst", "src_port": "tp_src", "dst_port": "tp_dst"},
    **{"src_mac": "dl_src", "dst_mac": "dl_dst", "vlan": "dl_vlan"},
}
TESTED_BITS = f.EVERY_BIT & ~(f.PIPELINE_BITS | f.PKT_MARK.bits) | ctl.CONNECTION_BITS
"""Those that a property may speak of. Registers and metadata end at each switch."""
_FIELDS = [name for name, x in FIELD_NAMES.items() if x.bits & TESTED_BITS]
_EXPECTED = (
    ("VALUE", "a value"),
    ("WORD", "a test such as switch = s1"),
    ("UNTIL", "U"),
    ("RPAR", "a closing bracket, or an operator"),
)


class FormulaError(BadValueError):
    """`column` counts from 1 within the formula."""

    def __init__(self, column: int, cause: str) -> None:
        super().__init__(f"column {column}: {cause}")
        self.column = column


@cache
def _parser() -> Lark:
    # Most commands parse no formula, and would pay for the import all the same.
    from lark import Lark

    return Lark(_GRAMMAR, parser="lalr")


def host_port(name: str, topology: Topology) -> Port:
    """Give a host's edge port, or raise BadValueError."""
    if name not in topology.hosts:
        raise BadValueError(unknown("host", name, topology.hosts))
    return topology.hosts[name].at


def known_switch(name: str, topology: Topology) -> str:
    """Return the name, or raise BadValueError if no switch has it."""
    if name not in topology.switches:
        raise BadValueError(unknown("switch", name, topology.switches))
    return name


def _place(text: str, topology: Topology) -> Formula:
    if text.upper() in End.__members__:
        return ctl.Ended(End(text.upper()))
    switch, _, number = text.rpartition(":")
    if switch:
        return ctl.AtPort(Port(known_switch(switch, topology), parse_port(number)))
    if text[0].isalpha() and text.upper() != "LOCAL":
        raise BadValueError(
            f"a port is a number, SWITCH:NUMBER, DROP, WORLD or MISS, not {quoted(text)}"
        )
    return ctl.AtNumber(parse_port(text))


def _header(name: str, text: str) -> Formula:
    """A test of a field holds only for packets that have the field."""
    field = FIELD_NAMES[name]
    if not field.dl_types:
        return ctl.Header((parse_match(f"{name}={text}"),))
    family = name.partition("_")[0]
    matches, errors = [], []
    for protocol, (dl_type, number) in PROTOCOLS.items():
        is_meant = family not in ("tcp", "udp", "sctp") or protocol.startswith(family)
        if dl_type in field.dl_types and bool(number) == bool(field.nw_protos) and is_meant:
            try:
                matches.append(parse_match(f"{protocol},{name}={text}"))
            except BadValueError as error:
                errors.append(error)
    if not matches:
        raise BadValueError(errors[0].causes[0])
    return ctl.Header(tuple(matches))


def _comparison(subject: Token, value: Token, topology: Topology) -> Formula:
    name = _ALIASES.get(subject.lower(), subject.lower())
    if name not in ("switch", "host", "port", *_FIELDS):
        cause = unknown("field", str(subject), ["switch", "host", "port", *_FIELDS])
        raise FormulaError(_column(subject), cause)
    try:
        if name == "switch":
            return ctl.AtSwitch(known_switch(str(value), topology))
        if name == "host":
            return ctl.AtPort(host_port(str(value), topology))
        if name in ("port", f.IN_PORT.name):
            return _place(str(value), topology)
        return _header(name, value)
    except BadValueError as error:
        raise FormulaError(_column(value), str(error)) from None


def _column(token: Token) -> int:
    return (token.start_pos or 0) + 1


def _formula(tree: Tree[Token], topology: Topology, depth: int) -> Formula:
    if depth > _DEEPEST:
        raise FormulaError(1, f"the formula is nested more than {_DEEPEST} deep")
    tokens: list[Any] = [child for child in tree.children if isinstance(child, str)]
    parts = [_formula(x, topology, depth + 1) for x in tree.children if not isinstance(x, str)]
    match tree.data:
        case "comparison":
            test = _comparison(tokens[0], tokens[2], topology)
            return make(Op.NOT, test) if tokens[1] == "!=" else test
        case "bare":
            word = tokens[0].lower()
            if word in PROTOCOLS:
                return ctl.Header((parse_match(word),))
            if word not in ("true", "false"):
                cause = f"{quoted(str(tokens[0]))} is not a test; write one as in switch = s1"
                raise FormulaError(_column(tokens[0]), cause)
            return ctl.TRUE if word == "true" else ctl.FALSE
        case "temporal":
            return make(Op(tokens[0].upper()), *parts)
        case "until":
            return make(Op(f"{tokens[0][0].upper()}U"), *parts)
    ops = {"implies": Op.IMPLIES, "any": Op.OR, "all": Op.AND, "negation": Op.NOT}
    return make(ops[tree.data], *parts)


def parse_ctl(text: str, topology: Topology) -> Formula:
    """Read a formula, or raise FormulaError."""
    from lark.exceptions import UnexpectedCharacters, UnexpectedInput, UnexpectedToken

    if len(text) > LONGEST_FORMULA:
        raise FormulaError(LONGEST_FORMULA, "the formula is too long")
    try:
        return _formula(_parser().parse(text), topology, 0)
    except UnexpectedInput as error:
        is_end = isinstance(error, UnexpectedToken) and error.token.type == "$END"
        at = len(text.rstrip()) if is_end else error.pos_in_stream or 0
        allowed = (
            error.allowed
            if isinstance(error, UnexpectedCharacters)
            else getattr(error, "accepts", ())
        )
        wanted = next(
            (words for kind, words in _EXPECTED if kind in (allowed or ())), "an operator"
        )
        found = "the formula ends" if is_end else f"found {quoted(text[at:].split()[0])}"
        raise FormulaError(at + 1, f"expected {wanted}, but {found}") from None
