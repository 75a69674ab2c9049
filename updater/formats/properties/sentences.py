"""Properties: ready-made sentences, or else CTL."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from ipaddress import ip_interface

from updater.formats.errors import BadValueError, InputError, Problem, quoted
from updater.formats.ofctl.matches import parse_match
from updater.formats.properties.ctl import (
    TESTED_BITS,
    FormulaError,
    host_port,
    known_switch,
    parse_ctl,
)
from updater.network import fields as f
from updater.network import formula as ctl
from updater.network.configuration import Configuration
from updater.network.formula import End, Formula, Op, make
from updater.network.match import ANY
from updater.network.topology import Topology

LOOPS = "no loops"
EVERYONE = "any"
_NAME = r"[\w.-]+"
_SENTENCE = re.compile(
    rf"(?:(?P<general>no loops|no black ?holes)"
    rf"|(?P<first>{_NAME}) (?P<reach>reaches|never reaches) (?P<second>{_NAME})"
    rf"|(?:(?P<source>{_NAME}) (?:to (?P<target>{_NAME}) )?)?must (?P<duty>pass|avoid) "
    rf"(?:link (?P<near>{_NAME}) (?P<far>{_NAME})|(?P<switch>{_NAME})))"
    r"(?: for (?P<match>.+))?",
    re.IGNORECASE,
)
_SOUNDS_LIKE_ONE = re.compile(r"^no |\b(?:reach(?:es)?|must)\b", re.IGNORECASE)
_FORMS = (
    "no loops, no black holes, A reaches B, A never reaches B, A to B must pass SWITCH, "
    "A must avoid link SWITCH SWITCH"
)


@dataclass(frozen=True)
class Property:
    """A property as it was written, and the formula that it stands for."""

    name: str
    text: str
    formula: Formula


def _address(host: str, topology: Topology, is_source: bool) -> list[Formula]:
    host_port(host, topology)
    if (ip := topology.hosts[host].ip) is None:
        return []
    address = ip_interface(ip)
    kind, fields = (
        (f.IPV4, (f.NW_DST, f.NW_SRC))
        if address.version == 4
        else (f.IPV6, (f.IPV6_DST, f.IPV6_SRC))
    )
    mask = int(address.netmask) if address.ip == address.network.network_address else None
    return [
        ctl.Header((ANY.where(f.DL_TYPE, kind).where(fields[is_source], int(address.ip), mask),))
    ]


def _traffic(
    source: str | None, target: str | None, has_match: bool, topology: Topology
) -> list[Formula]:
    """What one host sends to another: from its port and its address, to the other's address."""
    tests: list[Formula] = []
    target = None if target and target.lower() == EVERYONE else target
    if source and source.lower() != EVERYONE:
        tests.append(ctl.AtPort(host_port(source, topology)))
        tests += _address(source, topology, True) if target else []
    if target:
        address = _address(target, topology, False)
        if not (address or has_match):
            raise BadValueError(
                f"{target} has no ip, so say which traffic is meant with 'for MATCH'"
            )
        tests += address
    return tests


def _crossing(near: str, far: str, topology: Topology) -> Formula:
    """A link may be crossed either way."""
    ends = {known_switch(near, topology), known_switch(far, topology)}
    links = [link for link in topology.links if {end.switch for end in link.ends} == ends]
    if not links:
        raise BadValueError(f"there is no link between {near} and {far}")
    return make(Op.OR, *(ctl.AtPort(end) for link in links for end in link.ends))


def _sentence(found: re.Match[str], topology: Topology) -> Formula:
    premise: list[Formula] = [ctl.Header((parse_match(found["match"]),))] if found["match"] else []
    if premise and parse_match(found["match"]).mask & (f.IN_PORT.bits | ~TESTED_BITS):
        raise BadValueError(
            "'for' takes header fields, ct_state, ct_mark and ct_label; "
            "a host says where packets enter"
        )
    claim: Formula
    if (found["general"] or "").lower() == LOOPS:
        claim = ctl.NO_LOOPS
    elif found["general"]:
        # The first switch need not accept a packet. One that it passes on must not get lost.
        kept = make(Op.AG, make(Op.NOT, ctl.Ended(End.MISS)))
        claim = make(Op.AX, make(Op.OR, ctl.Ended(End.DROP), kept))
    elif found["reach"]:
        first, second = found["first"], found["second"]
        arrival = make(Op.AND, ctl.Ended(End.WORLD), ctl.AtPort(host_port(second, topology)))
        is_wanted = found["reach"].lower() == "reaches"
        premise += _traffic(first, second if is_wanted else None, bool(premise), topology)
        claim = make(Op.SURELY_EF, arrival) if is_wanted else make(Op.AG, make(Op.NOT, arrival))
    else:
        premise += _traffic(found["source"], found["target"], bool(premise), topology)
        place: Formula = (
            ctl.AtSwitch(known_switch(found["switch"], topology))
            if found["switch"]
            else _crossing(found["near"], found["far"], topology)
        )
        claim = make(Op.AG, make(Op.NOT, place))
        if found["duty"].lower() == "pass":
            # What is dropped on the way has evaded nothing.
            claim = make(Op.NOT, make(Op.EU, make(Op.NOT, place), ctl.Ended(End.WORLD)))
    return make(Op.IMPLIES, make(Op.AND, *premise), claim) if premise else claim


def parse_property(text: str, topology: Topology) -> Formula:
    """Raises BadValueError, which for CTL is a FormulaError with the column."""
    if found := _SENTENCE.fullmatch(" ".join(text.split())):
        return _sentence(found, topology)
    if _SOUNDS_LIKE_ONE.search(text.strip()) and not re.search(r"[&|(]|->", text):
        raise BadValueError(f"{quoted(text)} is none of the ready-made properties: {_FORMS}")
    return parse_ctl(text, topology)


def pointing_at(text: str, error: BadValueError) -> str:
    """The cause, and under it the formula with a mark at the fault."""
    if not isinstance(error, FormulaError):
        return str(error)
    start = max(0, error.column - 60)
    shown = "".join(c if c.isprintable() else " " for c in text[start : start + 100])
    return f"{error}\n    {shown}\n    {' ' * (error.column - 1 - start)}^"


def read_properties(
    configuration: Configuration, file: str, texts: Mapping[str, str] | None = None
) -> list[Property]:
    """The configuration's own, unless `texts` are given. Raises InputError."""
    properties, problems = [], []
    for name, text in (configuration.properties if texts is None else texts).items():
        try:
            properties.append(Property(name, text, parse_property(text, configuration.topology)))
        except BadValueError as error:
            place = configuration.property_lines.get(name) if texts is None else None
            label = "" if name == text else f"property {quoted(name)}: "
            where, line = place or (file, None)
            problems.append(Problem(where, line, label + pointing_at(text, error)))
    if problems:
        raise InputError(problems)
    return properties
