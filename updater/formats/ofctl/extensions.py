"""Reading those of Open vSwitch's own actions whose meaning does not depend on the match."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from updater.formats.errors import BadValueError, quoted, unknown
from updater.formats.ofctl.fields import action_field, field_name, parse_short_port, parse_subfield
from updater.formats.ofctl.terms import split_actions, split_term
from updater.formats.values import parse_number
from updater.network import actions as a
from updater.network import extensions as nx
from updater.network.actions import Action
from updater.network.encoding.codes import LOAD_CODES
from updater.network.fields import Subfield
from updater.network.rule import LAST_TABLE

U16, U32 = 2**16 - 1, 2**32 - 1
_HEADERS = ("ethernet", "nsh", "mpls", "mpls_mc")
_SMALLEST_FRAME = 14


def options(what: str, text: str, known: Sequence[str], noun: str = "argument") -> dict[str, str]:
    """The `KEY=VALUE` and bare `KEY` terms of an action's argument."""
    given = dict(map(split_term, split_actions(text)))
    if stranger := [key for key in given if key not in known]:
        raise BadValueError(unknown(f"{noun} of {what}", stranger[0], known))
    return given


def numbers(given: dict[str, str], **highest: int) -> dict[str, Any]:
    """Those of these options that are given, as numbers."""
    return {key: parse_number(given[key], key, top) for key, top in highest.items() if key in given}


def choice(what: str, text: str, known: Sequence[str]) -> str:
    """The text, if it is one of the known words."""
    if text not in known:
        raise BadValueError(unknown(what, text, known))
    return text


def parse_target(text: str, least: int = 1, most: int = 1024) -> Subfield:
    """A subfield that an action writes, of this many bits."""
    target = parse_source(text, least, most)
    if not target.field.settable:
        raise BadValueError(f"{field_name(target.field)} cannot be set")
    return target


def parse_source(text: str, least: int = 1, most: int = 1024) -> Subfield:
    """A subfield of this many bits."""
    part = parse_subfield(text)
    if not least <= part.width <= most:
        wanted = least if least == most else f"{least} to {most}"
        raise BadValueError(f"{quoted(text)} must be {wanted} bits wide")
    return part


def _narrow_target(text: str, least: int) -> Subfield:
    target = parse_target(text, least, 64)
    if LOAD_CODES[target.field].experimenter:
        raise BadValueError(f"this action cannot set {target.field.name}")
    return target


def _hex(what: str, text: str) -> bytes:
    try:
        return bytes.fromhex(text.replace(".", ""))
    except ValueError:
        raise BadValueError(f"{what} takes pairs of hexadecimal digits") from None


def _move(text: str) -> Action:
    source, arrow, target = text.partition("->")
    if not arrow:
        raise BadValueError("write move as move:FIELD->FIELD")
    part = parse_subfield(source)
    return nx.Move(part, parse_target(target, part.width, part.width))


def parse_controller(text: str) -> Action:
    """`controller`, with a length, with options or with neither."""
    if text[:1].isdigit():
        text = f"max_len={text}"
    given = options(
        "controller", text, ("max_len", "reason", "id", "userdata", "pause", "meter_id")
    )
    values = {"max_len": U16, "id": 0, "meter_id": 0} | numbers(
        given, max_len=U16, id=U16, meter_id=U32
    )
    reason = nx.REASONS.index(choice("reason", given.get("reason", "action"), nx.REASONS))
    data = _hex("userdata", given.get("userdata", ""))
    return a.controller(
        values["max_len"], reason, values["id"], data, "pause" in given, values["meter_id"]
    )


def parse_truncated(text: str) -> Action:
    """The argument of `output(port=…,max_len=…)`."""
    given = options("output", text, ("port", "max_len"))
    length = parse_number(given.get("max_len", ""), "max_len", U32, _SMALLEST_FRAME)
    return nx.OutputTruncated(parse_short_port(given.get("port", "")), length)


def _resubmit(text: str) -> Action:
    port, table, ct, *rest = *text.split(","), "", ""
    if any(rest) or ct not in ("", "ct"):
        raise BadValueError("write resubmit as resubmit([PORT],[TABLE][,ct])")
    action = a.resubmit(
        parse_number(table, "a table", LAST_TABLE) if table not in ("", "255") else None,
        parse_short_port(port) if port else None,
        bool(ct),
    )
    if isinstance(action, nx.ResubmitAs) and action.table is action.in_port is None:
        raise BadValueError("resubmit needs a port or a table")
    return action


def _conjunction(text: str) -> Action:
    found = re.fullmatch(r"(\w+),(\w+)/(\w+)", text)
    if not found:
        raise BadValueError("write conjunction as conjunction(ID,CLAUSE/CLAUSES)")
    clauses = parse_number(found[3], "the number of clauses", 64, 2)
    clause = parse_number(found[2], "the clause", clauses, 1)
    return nx.Conjunction(parse_number(found[1], "a conjunction's id", U32), clause, clauses)


def _note(text: str) -> Action:
    data = _hex("note", text)
    return nx.Note(data + bytes((6 - len(data)) % 8))


def _fin_timeout(text: str) -> Action:
    given = options("fin_timeout", text, ("idle_timeout", "hard_timeout"))
    return nx.FinTimeout(**numbers(given, idle_timeout=U16, hard_timeout=U16))


def _sample(text: str) -> Action:
    ids = dict.fromkeys(("collector_set_id", "obs_domain_id", "obs_point_id"), U32)
    given = options("sample", text, ("probability", *ids, "sampling_port", "ingress", "egress"))
    port = parse_short_port(given.get("sampling_port", "none"))
    return nx.Sample(
        parse_number(given.get("probability", ""), "probability", U16, 1),
        **numbers(given, **ids),
        sampling_port=None if port == U32 else port,
        direction=next((key for key in reversed(given) if key.endswith("gress")), ""),
    )


def _hashing(terms: list[str], algorithms: Sequence[str]) -> tuple[str, int, str]:
    hashed, basis = (
        choice("set of fields", terms[0], nx.HASHED),
        parse_number(terms[1], "basis", U16),
    )
    return hashed, basis, choice("algorithm", terms[2], algorithms)


def _multipath(text: str) -> Action:
    if len(terms := split_actions(text)) != 6:
        raise BadValueError("write multipath(FIELDS,BASIS,ALGORITHM,LINKS,ARGUMENT,FIELD)")
    links = parse_number(terms[3], "the number of links", U16 + 1, 1)
    rest = (
        parse_number(terms[4], "the argument", U32),
        _narrow_target(terms[5], (links - 1).bit_length()),
    )
    return nx.Multipath(*_hashing(terms, nx.MULTIPATH_ALGORITHMS), links, *rest)


def _bundle(text: str, loads: bool = False) -> Action:
    head, *members = re.split(r",(?:members|slaves):", text, maxsplit=1)
    terms = split_actions(head)
    if len(terms) != 4 + loads or terms[3] != "ofport" or not members:
        form = (
            "bundle_load(FIELDS,BASIS,ALGORITHM,ofport,FIELD"
            if loads
            else "bundle(FIELDS,BASIS,ALGORITHM,ofport"
        )
        raise BadValueError(f"write {form},members:PORT,...)")
    ports = tuple(map(parse_short_port, split_actions(members[0])))
    target = _narrow_target(terms[4], 16) if loads else None
    return nx.Bundle(*_hashing(terms, nx.BUNDLE_ALGORITHMS), ports, target)


def _check_pkt_larger(text: str) -> Action:
    length, arrow, target = text.partition(")->")
    if not arrow:
        raise BadValueError("write check_pkt_larger as check_pkt_larger(LENGTH)->FIELD[BIT]")
    return nx.CheckPktLarger(parse_number(length, "the length", U16), parse_target(target, 1, 1))


def _delete_field(text: str) -> Action:
    field = action_field(text)
    if not LOAD_CODES[field].is_variable:
        raise BadValueError("delete_field takes only a tun_metadata field")
    return nx.DeleteField(field)


def _encap(text: str) -> Action:
    header, rest = split_term(text)
    md_type, tlvs = None, []
    for key, value in map(split_term, split_actions(rest)):
        if choice("argument of encap", key, ("md_type", "tlv") * (header == "nsh")) == "md_type":
            md_type = parse_number(value, "md_type", 2, 1)
        elif found := re.fullmatch(r"(\w+),(\w+),0x(\w{2,240})", value):
            kind, number = (
                parse_number(found[1], "a class", U16),
                parse_number(found[2], "a type", 255),
            )
            tlvs.append((kind, number, _hex("tlv", found[3])))
        else:
            raise BadValueError("write tlv as tlv(CLASS,TYPE,0xVALUE)")
    return nx.Encap(choice("header", header, _HEADERS), md_type, tuple(tlvs))


def _decap(text: str) -> Action:
    if not text:
        return nx.Decap()
    inner = options("decap", text, ("packet_type",)).get("packet_type", "")
    given = numbers(options("packet_type", inner, ("ns", "type")), ns=U16, type=U16)
    kind = given.get("ns", 0) << 16 | given.get("type", 0)
    return nx.Decap(None if kind == 0xFFFE else kind)


def _bare(action: nx.Extension) -> Callable[[str], Action]:
    def read(text: str) -> Action:
        if text:
            raise BadValueError(f"{action.name} takes no argument")
        return action

    return read


READERS: dict[str, Callable[[str], Action]] = {
    **{"move": _move, "resubmit": _resubmit, "conjunction": _conjunction, "note": _note},
    **{"fin_timeout": _fin_timeout, "sample": _sample, "multipath": _multipath, "bundle": _bundle},
    **{"check_pkt_larger": _check_pkt_larger, "delete_field": _delete_field},
    **{"encap": _encap, "decap": _decap, "controller": parse_controller},
    **{action.name: _bare(action) for action in (nx.Exit(), nx.CtClear(), nx.DecNshTtl())},
    "bundle_load": lambda text: _bundle(text, loads=True),
    "push": lambda text: nx.Push(parse_subfield(text)),
    "pop": lambda text: nx.Pop(parse_target(text)),
}
"""Each takes the action's argument."""
