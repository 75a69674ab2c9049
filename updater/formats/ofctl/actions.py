"""Actions in ovs-ofctl syntax, in and out."""

import re
from collections.abc import Sequence

from updater.formats.errors import BadValueError, quoted, unknown
from updater.formats.ofctl.matches import (
    FIELD_NAMES,
    HAS_VLAN,
    TRANSPORTS,
    missing_prerequisite,
    parse_tos,
    unknown_term,
)
from updater.formats.ofctl.opaque import OPAQUE_NAMES, SUBFIELD, opaque, whole_field
from updater.formats.values import (
    format_field_value,
    parse_field_value,
    parse_masked,
    parse_number,
    parse_port,
)
from updater.network import actions as a
from updater.network import fields as f
from updater.network.actions import (
    MAX_PORT,
    WHOLE_PACKET,
    Action,
    Output,
    ReservedPort,
    SetField,
    TtlChange,
)
from updater.network.match import ANY, Match
from updater.network.rule import LAST_TABLE

MAX_ACTIONS = 1000
"""Keeps a rule, and its tagged copy, within one OpenFlow message."""
LAST_GROUP = 0xFFFFFF00

_MOD_ACTIONS = {
    f"mod_{name}": name
    for name in (
        *("dl_src", "dl_dst", "nw_src", "nw_dst", "nw_tos", "nw_ecn"),
        *("tp_src", "tp_dst", "vlan_vid", "vlan_pcp"),
    )
} | {
    **{"set_tunnel": "tun_id", "set_tunnel64": "tun_id"},
    **{"set_mpls_label": "mpls_label", "set_mpls_tc": "mpls_tc"},
}
_PORTS = {port.name.lower(): port.value for port in ReservedPort}
_INSTRUCTIONS = (a.Meter, None, a.ClearActions, a.WriteActions, a.WriteMetadata, a.Goto)
"""In the order in which they must come. None stands for all the actions that are applied."""
_KNOWN = [
    *("output", "drop", "set_field", "push_vlan", "pop_vlan", "strip_vlan", "push_mpls"),
    *("pop_mpls", "set_queue", "pop_queue", "enqueue", "group", "meter", "goto_table", "resubmit"),
    *("write_metadata", "write_actions", "clear_actions", *_PORTS, *TtlChange, *_MOD_ACTIONS),
]
_FAMILIES = {f.ICMP: "icmp", f.ICMPV6: "icmpv6"} | {n: name for name, n in TRANSPORTS.items()}
_MPLS = (f.MPLS, f.MPLS_MULTICAST)
_DEEPEST = 8


def split_actions(text: str) -> list[str]:
    """The lower-case terms between commas or spaces, each with all that is in its brackets."""
    terms: list[str] = []
    depth = 0
    for piece in re.split(r"([\s,]+)", re.sub(r"\s*(=|->|/)\s*", r"\1", text).lower()):
        is_gap = not piece.replace(",", "").strip()
        if depth:
            terms[-1] += "," * ("," in piece) if is_gap else piece
        elif not is_gap:
            terms.append(piece)
        depth += piece.count("(") - piece.count(")")
        if not 0 <= depth <= _DEEPEST:
            break
    if depth:
        raise BadValueError("the brackets in the actions do not match, or nest too deep")
    return terms


class _ActionReader:
    """Reads one action list, following what headers the packet is sure to have."""

    def __init__(self, match: Match | None) -> None:
        self.match = match
        self.vlans = MAX_ACTIONS if match is None else int(HAS_VLAN.covers(match))
        self.in_group = False

    def read_all(self, terms: list[str]) -> tuple[Action, ...]:
        if terms == ["drop"]:
            return ()
        if len(terms) > MAX_ACTIONS:
            raise BadValueError(f"a rule may have at most {MAX_ACTIONS} actions")
        actions: list[Action] = []
        causes: list[str] = []
        for term in terms:
            try:
                actions += self.read(term)
            except BadValueError as error:
                causes += error.causes
        if causes:
            raise BadValueError(*causes)
        return tuple(actions)

    def read(self, term: str) -> list[Action]:
        name, sign, argument = (*re.split(r"([:=(])", term, maxsplit=1), "", "")[:3]
        argument = argument.removesuffix(")") if sign == "(" else argument
        if sign == "(" and re.fullmatch(r"0x(?:[0-9a-f]{16})+", argument):
            return [opaque(name, term)]
        if name in _PORTS or name.isdigit() or (name == "output" and argument):
            if "[" in argument or (sign == "(" and "=" in argument):
                return [opaque(name, term)]
            port, _, length = argument.partition(":") if name == "output" else (name, "", argument)
            return [self._output(port, length)]
        if name in ("set_field", "load"):
            return [self._assignment(name, argument, term)]
        if name in _MOD_ACTIONS:
            # As in ovs-ofctl, these two add the header that they change where it may be missing.
            needs_push = name.startswith("mod_vlan") and not self.vlans
            push = self.read("push_vlan:0x8100") if needs_push else []
            return [*push, self._set_field(_MOD_ACTIONS[name], argument)]
        if name == "enqueue" and len(both := re.split("[:,q]", argument)) == 2:
            return [*self.read(f"set_queue:{both[1]}"), *self.read_all([both[0], "pop_queue"])]
        if name in OPAQUE_NAMES or (name == "resubmit" and re.fullmatch(r"\w+(,.*)?", argument)):
            return [opaque(name, term)]
        if action := self._layer(name, argument) or self._route(name, argument):
            return [action]
        if term == "drop":
            raise BadValueError("drop must be the only action")
        if name in _KNOWN:
            raise BadValueError(f"action {quoted(term)} has the wrong arguments")
        raise BadValueError(unknown("action", name, [*_KNOWN, *OPAQUE_NAMES[:4]]))

    def _layer(self, name: str, argument: str) -> Action | None:
        """An action that adds or removes a header, or changes its time to live."""
        match name:
            case "push_vlan":
                ethertype = parse_number(argument, "the type of push_vlan", 0xFFFF)
                if ethertype not in (f.DOT1Q, f.DOT1AD):
                    raise BadValueError("push_vlan takes 0x8100 or 0x88a8")
                self.vlans += 1
                return a.PushVlan(ethertype)
            case "pop_vlan" | "strip_vlan" if not argument:
                self._need_vlan(name)
                self.vlans -= 1
                return a.PopVlan()
            case "push_mpls" | "pop_mpls":
                ethertype = parse_number(argument, f"the type of {name}", 0xFFFF)
                if name == "pop_mpls":
                    self._need(name, "mpls_label")
                elif ethertype not in _MPLS:
                    raise BadValueError("push_mpls takes 0x8847 or 0x8848")
                if self.match is not None:
                    self.match = self.match.where(f.DL_TYPE, ethertype)
                return a.PushMpls(ethertype) if name == "push_mpls" else a.PopMpls(ethertype)
            case "dec_ttl" | "dec_mpls_ttl" | "mod_nw_ttl" | "set_mpls_ttl":
                self._need(name, "mpls_label" if "mpls" in name else "nw_ttl")
                if not name.startswith("dec"):
                    return a.Ttl(TtlChange(name), parse_number(argument, "a time to live", 255))
                return None if argument else a.Ttl(TtlChange(name))
        return None

    def _route(self, name: str, argument: str) -> Action | None:
        match name:
            case "set_queue":
                return a.SetQueue(parse_number(argument, "a queue", 2**32 - 1))
            case "pop_queue" if not argument:
                return a.SetQueue(None)
            case "group":
                return a.Group(parse_number(argument, "a group", LAST_GROUP))
            case "meter":
                return a.Meter(parse_number(argument, "a meter", 0xFFFF0000, lowest=1))
            case "goto_table":
                return a.Goto(parse_number(argument, "a table", LAST_TABLE))
            case "resubmit" if argument.startswith(","):
                return a.Resubmit(parse_number(argument[1:], "a table", LAST_TABLE))
            case "write_metadata":
                return a.WriteMetadata(*parse_masked(f.METADATA, argument))
            case "clear_actions" if not argument:
                return a.ClearActions()
            case "write_actions":
                inner = _ActionReader(self.match)
                inner.vlans = self.vlans
                return a.WriteActions(only_actions(inner.read_all(split_actions(argument)), name))
        return None

    def _need(self, what: str, field: str) -> None:
        if self.match is not None and (cause := missing_prerequisite(field, self.match)):
            raise BadValueError(cause.replace(field, what, 1))

    def _need_vlan(self, what: str) -> None:
        if not self.vlans:
            raise BadValueError(f"{what} needs dl_vlan in the match, or push_vlan before it")

    def _output(self, port: str, argument: str) -> Output:
        if port == "controller":
            length = parse_number(argument, "the length", 0xFFFF) if argument else WHOLE_PACKET
            return Output(ReservedPort.CONTROLLER.value, length)
        if argument:
            raise BadValueError(f"an output to {quoted(port)} takes no argument")
        return Output(_PORTS.get(port) or parse_port(port))

    def _assignment(self, name: str, argument: str, term: str) -> Action:
        text, arrow, target = argument.rpartition("->")
        if not arrow:
            raise BadValueError(f"write {name} as {name}:VALUE->FIELD")
        if name == "set_field":
            is_whole = "/" not in text and target != "vlan_tci"
            is_known = target in FIELD_NAMES or "not supported" not in unknown_term("", target, ())
            if is_whole and is_known:
                return self._set_field(target, text)
            return opaque(name, term)
        part = re.fullmatch(SUBFIELD, target)
        if not part:
            raise BadValueError("write load as load:VALUE->FIELD[START..END]")
        value = parse_number(text, "the value of load", 2**128 - 1)
        field = None if part[2] else whole_field(part[1])
        if field and value <= field.ones:
            return self._set_field(field.name, format_field_value(field, value))
        return opaque(name, f"load:{value:#x}->{target}" if value else f"load:0->{target}")

    def _set_field(self, name: str, text: str) -> Action:
        if name not in FIELD_NAMES:
            raise BadValueError(unknown_term("field", name, FIELD_NAMES))
        if name == "nw_ttl":
            return self.read(f"mod_nw_ttl:{text}")[0]
        field = FIELD_NAMES[name]
        if not field.settable:
            raise BadValueError(f"{name} cannot be set")
        if self.match is not None and (cause := missing_prerequisite(name, self.match)):
            raise BadValueError(f"setting {cause}")
        if field.bits & f.VLAN_BITS:
            self._need_vlan(f"setting {name}")
        value = parse_tos(text) if name == "nw_tos" else parse_field_value(field, text)
        protocol = 0
        if self.in_group and _has_protocol_name(field):
            families = {family: number for number, family in _FAMILIES.items()}
            if not (protocol := families.get(name.partition("_")[0], 0)):
                raise BadValueError(f"in a group, name the protocol of {name}, as tcp_dst does")
        return SetField(field, value | f.VLAN_PRESENT if field is f.VLAN_VID else value, protocol)


def only_actions(actions: tuple[Action, ...], where: str) -> tuple[Action, ...]:
    if wrong := next((each for each in actions if type(each) in _INSTRUCTIONS), None):
        raise BadValueError(f"{format_actions([wrong], ANY)} cannot be in {where}")
    return actions


def actions_from_terms(terms: list[str], match: Match | None) -> tuple[Action, ...]:
    """Prerequisites are checked against `match`, unless it could not be read."""
    actions = _ActionReader(match).read_all(terms)
    ranks = [_INSTRUCTIONS.index(type(x) if type(x) in _INSTRUCTIONS else None) for x in actions]
    if ranks != sorted(ranks) or any(ranks.count(rank) > 1 for rank in set(ranks) - {1}):
        raise BadValueError(
            "the order must be meter, actions, clear_actions, write_actions, write_metadata, "
            "goto_table, with each instruction at most once"
        )
    return actions


def bucket_actions(terms: list[str]) -> tuple[Action, ...]:
    reader = _ActionReader(None)
    reader.in_group = True
    return only_actions(reader.read_all(terms), "a bucket")


def _has_protocol_name(field: f.Field) -> bool:
    return bool(field.nw_protos) and not field.bits & f.UNMODELLED_BITS


def protocol_name(field: f.Field, match: Match, protocol: int = 0) -> str:
    """The field's name where it depends on the protocol, as `udp_dst` does for `tp_dst`."""
    if not _has_protocol_name(field):
        return field.name
    family = _FAMILIES.get(protocol or f.NW_PROTO.get(match.value))
    return f"{family}_{field.name.partition('_')[2]}" if family else field.name


def format_port(port: int) -> str:
    return ReservedPort(port).name if port > MAX_PORT else str(port)


def _format_action(action: Action, match: Match) -> str:
    match action:
        case Output(ReservedPort.CONTROLLER, max_len):
            return f"CONTROLLER:{max_len}"
        case Output(port):
            return format_port(port) if port > MAX_PORT else f"output:{port}"
        case SetField(field, value, protocol):
            name = protocol_name(field, match, protocol)
            return f"set_field:{format_field_value(field, value)}->{name}"
        case a.PushVlan(ethertype):
            return f"push_vlan:0x{ethertype:04x}"
        case a.PopVlan():
            return "pop_vlan"
        case a.PushMpls(ethertype):
            return f"push_mpls:0x{ethertype:04x}"
        case a.PopMpls(ethertype):
            return f"pop_mpls:0x{ethertype:04x}"
        case a.Ttl(change, value):
            return change if value is None else f"{change}:{value}"
        case a.SetQueue(queue):
            return "pop_queue" if queue is None else f"set_queue:{queue}"
        case a.Group(number) | a.Meter(number):
            return f"{type(action).__name__.lower()}:{number}"
        case a.Goto(table):
            return f"goto_table:{table}"
        case a.Resubmit(table):
            return f"resubmit(,{table})"
        case a.WriteMetadata(value, mask):
            return f"write_metadata:{value:#x}" + f"/{mask:#x}" * (mask != f.METADATA.ones)
        case a.WriteActions(actions):
            return f"write_actions({format_actions(actions, match)})"
        case a.ClearActions():
            return "clear_actions"
        case a.Opaque(_, text):
            return text
    raise ValueError("the body of a group or a meter is no action of a rule")


def format_actions(actions: Sequence[Action], match: Match) -> str:
    return ",".join(_format_action(action, match) for action in actions) or "drop"
