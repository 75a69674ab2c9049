"""`ct`, `nat` and `learn` in ovs-ofctl syntax, in and out."""

import re
from collections.abc import Callable
from dataclasses import replace
from ipaddress import IPv4Address, IPv6Address
from typing import Any

from updater.formats.errors import BadValueError, quoted, unknown
from updater.formats.ofctl.extensions import (
    U16,
    U32,
    choice,
    numbers,
    options,
    parse_source,
    parse_target,
)
from updater.formats.ofctl.fields import (
    NAMES,
    field_name,
    format_subfield,
    format_value,
    is_subfield,
    parse_subfield,
    parse_value,
)
from updater.formats.ofctl.terms import split_actions, split_term
from updater.formats.values import parse_field_value, parse_number
from updater.network import fields as f
from updater.network.actions import Action
from updater.network.encoding.codes import LOAD_CODES, whole
from updater.network.extensions import NAT_FLAGS, Ct, Learn, LearnSpec, Nat, SpecKind
from updater.network.fields import Subfield
from updater.network.rule import DEFAULT_PRIORITY, LAST_TABLE

_HELPERS = {"ftp": 21, "tftp": 69}
_CT_KEYS = ("commit", "force", "table", "zone", "nat", "exec", "alg")
_PORTS = r"(?::(\w+)(?:-(\w+))?)?"
_RANGES = (
    re.compile(r"([\d.]+)(?:-([\d.]+))?" + _PORTS),
    re.compile(r"\[([^\]]+)\](?:-\[([^\]]+)\])?" + _PORTS),
    re.compile(r"([^-]+)(?:-([^-]+))?()()"),
)
_TIMEOUTS = ("idle_timeout", "hard_timeout", "fin_idle_timeout", "fin_hard_timeout")
_LEARN_NUMBERS = {
    **dict.fromkeys((*_TIMEOUTS, "priority"), U16),
    **{"table": LAST_TABLE, "cookie": 2**64 - 1, "limit": U32},
}
_LEARN_FLAGS = ("send_flow_rem", "delete_learned")


def parse_nat(text: str) -> Nat:
    """The argument of `nat`."""
    given = options("nat", text, ("src", "dst", *NAT_FLAGS))
    sides = [side for side in ("src", "dst") if side in given]
    flags = tuple(flag for flag in NAT_FLAGS if flag in given)
    if len(sides) > 1 or (flags and not sides) or {"hash", "random"} <= {*flags}:
        raise BadValueError("nat takes one of src and dst, and with it one of hash and random")
    if not sides or not (written := given[sides[0]]):
        return Nat("".join(sides), flags=flags)
    kind, found = next(
        ((n, found) for n, form in enumerate(_RANGES) if (found := form.fullmatch(written))),
        (0, None),
    )
    if not found:
        raise BadValueError(
            f"write nat's range as ADDRESS-ADDRESS:PORT-PORT, not {quoted(written)}"
        )
    field = f.IPV6_DST if kind else f.NW_DST
    addresses = [parse_field_value(field, each) for each in found.groups()[:2] if each]
    ports = [parse_number(each, "a port of nat", U16) for each in found.groups()[2:] if each]
    if addresses != sorted(addresses) or ports != sorted(ports):
        raise BadValueError(f"the range {quoted(written)} ends before it starts")
    # To Open vSwitch an address of all zeros is none, and so is port 0.
    ranges = (tuple(dict.fromkeys(each)) if any(each) else () for each in (addresses, ports))
    return Nat(sides[0], (kept := next(ranges)), next(ranges), bool(kind and kept), flags)


def format_nat(nat: Nat) -> str:
    """The whole `nat` argument of a `ct`."""
    if not nat.side:
        return "nat"
    addresses = [str((IPv6Address if nat.is_ipv6 else IPv4Address)(x)) for x in nat.addresses]
    if nat.ports:
        addresses = [f"[{x}]" if nat.is_ipv6 else x for x in addresses or ["0.0.0.0"]]
    written = "-".join(addresses) + ":" * bool(nat.ports) + "-".join(map(str, nat.ports))
    return f"nat({','.join((nat.side + '=' * bool(written) + written, *nat.flags))})"


def parse_ct(text: str, read: Callable[[list[str]], tuple[Action, ...]]) -> Ct:
    """The argument of `ct`. `read` reads the actions of its `exec`."""
    given = options("ct", text, _CT_KEYS)
    executed = []
    for key, value in map(split_term, split_actions(text)):
        for term in split_actions(value) if key == "exec" else ():
            name, argument = split_term(term)
            if name == "nat":
                given[name] = argument
            else:
                executed.append(term)
    if "commit" not in given and (executed or "force" in given):
        raise BadValueError("exec and force need commit in their ct")
    zone = given.get("zone", "0")
    helper = given.get("alg", "0")
    ct = Ct(
        "commit" in given,
        numbers(given, table=LAST_TABLE).get("table"),
        parse_number(zone, "zone", U16) if zone[:1].isdigit() else parse_source(zone, 16, 16),
        parse_nat(given["nat"]) if "nat" in given else None,
        read(executed),
        "force" in given,
    )
    if isinstance(ct.zone, Subfield) and LOAD_CODES[ct.zone.field].experimenter:
        raise BadValueError(f"a zone cannot be read from {ct.zone.field.name}")
    if helper[:1].isdigit():
        return replace(ct, alg=parse_number(helper, "alg", U16))
    return replace(ct, alg=_HELPERS[choice("alg", helper, list(_HELPERS))])


def format_ct(ct: Ct, executed: str) -> str:
    """`executed` is the text of its actions."""
    zone = format_subfield(ct.zone) if isinstance(ct.zone, Subfield) else ct.zone
    helper = next((name for name, port in _HELPERS.items() if port == ct.alg), ct.alg)
    terms = (
        *(ct.commit and "commit", ct.force and "force"),
        *(ct.table is not None and f"table={ct.table}", zone and f"zone={zone}"),
        *(ct.nat and format_nat(ct.nat), ct.actions and f"exec({executed})"),
        helper and f"alg={helper}",
    )
    return f"ct({','.join(str(term) for term in terms if term)})"


def _source(text: str, target: Subfield, is_match: bool) -> int | Subfield:
    if is_subfield(text) and (text != "in_port" or target.width == 16):
        return parse_source(text, target.width, target.width)
    if is_match and target == whole(target.field) and not text.startswith("0x"):
        value, mask = parse_value(target.field, text)
        if mask != target.field.ones:
            raise BadValueError("a value in learn takes no mask; match on FIELD[START..END]")
        return value & (1 << target.width) - 1
    return parse_number(text, f"the value for {field_name(target.field)}", (1 << target.width) - 1)


def _spec(name: str, text: str) -> LearnSpec:
    if name == "output":
        return LearnSpec(SpecKind.OUTPUT, parse_subfield(text))
    if name == "load":
        source, arrow, written = text.partition("->")
        if not arrow:
            raise BadValueError("write load as load:VALUE->FIELD[START..END]")
        target = parse_target(written)
        return LearnSpec(SpecKind.LOAD, _source(source, target, False), target)
    if not is_subfield(name):
        raise BadValueError(unknown("argument of learn", name, [*_LEARN_NUMBERS, *NAMES]))
    target = parse_subfield(name)
    return LearnSpec(SpecKind.MATCH, _source(text, target, True) if text else target, target)


def parse_learn(text: str) -> Learn:
    """The argument of `learn`."""
    given: dict[str, Any] = {}
    specs = []
    for name, value in map(split_term, split_actions(text)):
        if name in _LEARN_NUMBERS:
            given[name] = parse_number(value, name, _LEARN_NUMBERS[name])
        elif name in _LEARN_FLAGS:
            given[name] = True
        elif name == "result_dst":
            given["target"] = parse_target(value, 1, 1)
        else:
            specs.append(_spec(name, value))
    for part in (given.get("target"), *(x for spec in specs for x in spec[1:])):
        # Open vSwitch 3.1 has no room for such a field's header where it packs a learn.
        if isinstance(part, Subfield) and LOAD_CODES[part.field].experimenter:
            raise BadValueError(f"learn cannot use {part.field.name}")
    return Learn(tuple(specs), **given)


def _format_spec(spec: LearnSpec) -> str:
    kind, source, target = spec
    text = format_subfield(source) if isinstance(source, Subfield) else f"{source:#x}"
    if target is None:
        return f"output:{text}"
    if kind is SpecKind.LOAD:
        return f"load:{text}->{format_subfield(target)}"
    field = target.field
    if isinstance(source, int) and target == whole(field) and source <= field.ones:
        text = text if field is f.CT_STATE else format_value(field, source, field.ones)
        return f"{field_name(field)}={text}"
    return format_subfield(target) + f"={text}" * (source != target)


def format_learn(learn: Learn) -> str:
    """In the order of a switch's dump."""
    terms = [f"table={learn.table}"]
    terms += (f"{name}={seconds}" for name in _TIMEOUTS if (seconds := getattr(learn, name)))
    terms += [f"priority={learn.priority}"] * (learn.priority != DEFAULT_PRIORITY)
    terms += (name for name in _LEARN_FLAGS if getattr(learn, name))
    terms += [f"cookie={learn.cookie:#x}"] * bool(learn.cookie)
    terms += [f"limit={learn.limit}"] * bool(learn.limit)
    terms += [f"result_dst={format_subfield(learn.target)}"] if learn.target else []
    return f"learn({','.join((*terms, *map(_format_spec, learn.specs)))})"
