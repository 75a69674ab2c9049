"""Actions in ovs-ofctl syntax, in and out."""

import re
from collections.abc import Sequence

from updater.formats.errors import BadValueError, quoted, unknown
from updater.formats.match_syntax import (
    FIELD_NAMES,
    HAS_VLAN,
    TRANSPORTS,
    missing_prerequisite,
    parse_tos,
    unknown_term,
)
from updater.formats.values import format_field_value, parse_field_value, parse_number, parse_port
from updater.network import fields as f
from updater.network.actions import (
    MAX_PORT,
    WHOLE_PACKET,
    Action,
    Output,
    PopVlan,
    PushVlan,
    ReservedPort,
    SetField,
)
from updater.network.match import Match

MAX_ACTIONS = 1000
"""Keeps a rule, and its tagged copy, within one OpenFlow message."""

_MOD_ACTIONS = {
    f"mod_{name}": name
    for name in (
        *("dl_src", "dl_dst", "nw_src", "nw_dst", "nw_tos", "nw_ecn"),
        *("tp_src", "tp_dst", "vlan_vid", "vlan_pcp"),
    )
}
_KNOWN = [
    *("output", "drop", "controller", "in_port", "local", "set_field"),
    *("push_vlan", "pop_vlan", "strip_vlan", *_MOD_ACTIONS),
]
_UNSUPPORTED = re.compile(
    r"normal|flood|all|table|group|meter|goto_table|resubmit|learn|ct|load|move|enqueue|set_queue"
    r"|set_tunnel|(dec|mod)_\w*ttl|(push|pop)_mpls|(write|clear)_\w+|conjunction|note"
)


class _ActionReader:
    """Reads one action list, following how many VLAN headers the packet is sure to have."""

    def __init__(self, match: Match | None) -> None:
        self.match = match
        self.vlans = MAX_ACTIONS if match is None else int(HAS_VLAN.covers(match))

    def read(self, term: str) -> list[Action]:
        name, _, argument = term.replace("=", ":", 1).partition(":")
        if name == "output" and argument:
            return [self._output(*argument.partition(":")[::2])]
        if name in ("controller", "in_port", "local") or name.isdigit():
            return [self._output(name, argument)]
        if name == "set_field":
            text, arrow, field_name = argument.rpartition("->")
            if not arrow:
                raise BadValueError("write set_field as set_field:VALUE->FIELD")
            return [self._set_field(field_name, text)]
        if name in _MOD_ACTIONS:
            # As in ovs-ofctl, these two add the header that they change where it may be missing.
            needs_push = name.startswith("mod_vlan") and not self.vlans
            push = self.read("push_vlan:0x8100") if needs_push else []
            return [*push, self._set_field(_MOD_ACTIONS[name], argument)]
        if name == "push_vlan":
            ethertype = parse_number(argument, "the type of push_vlan", 0xFFFF)
            if ethertype not in (f.DOT1Q, f.DOT1AD):
                raise BadValueError("push_vlan takes 0x8100 or 0x88a8")
            self.vlans += 1
            return [PushVlan(ethertype)]
        if term in ("pop_vlan", "strip_vlan"):
            self._need_vlan(name)
            self.vlans -= 1
            return [PopVlan()]
        if term == "drop":
            raise BadValueError("drop must be the only action")
        if name in _KNOWN:
            raise BadValueError(f"action {quoted(term)} has the wrong arguments")
        name = name.partition("(")[0]
        if _UNSUPPORTED.fullmatch(name):
            raise BadValueError(f"action {quoted(name)} is not supported")
        raise BadValueError(unknown("action", name, _KNOWN))

    def _need_vlan(self, what: str) -> None:
        if not self.vlans:
            raise BadValueError(f"{what} needs dl_vlan in the match, or push_vlan before it")

    def _output(self, port: str, argument: str) -> Output:
        if port == "controller":
            length = parse_number(argument, "the length", 0xFFFF) if argument else WHOLE_PACKET
            return Output(ReservedPort.CONTROLLER.value, length)
        if argument:
            raise BadValueError(f"an output to {quoted(port)} takes no argument")
        if _UNSUPPORTED.fullmatch(port):
            raise BadValueError(f"action {quoted(port)} is not supported")
        return Output(ReservedPort.IN_PORT.value if port == "in_port" else parse_port(port))

    def _set_field(self, name: str, text: str) -> SetField:
        if name not in FIELD_NAMES:
            raise BadValueError(unknown_term("field", name, FIELD_NAMES))
        field = FIELD_NAMES[name]
        if not field.settable or name == "vlan_tci":
            raise BadValueError(f"{name} cannot be set")
        if self.match is not None and (cause := missing_prerequisite(name, self.match)):
            raise BadValueError(f"setting {cause}")
        if field.bits & f.VLAN_BITS:
            self._need_vlan(f"setting {name}")
        value = parse_tos(text) if name == "nw_tos" else parse_field_value(field, text)
        return SetField(field, value | f.VLAN_PRESENT if field is f.VLAN_VID else value)


def actions_from_terms(terms: list[str], match: Match | None) -> tuple[Action, ...]:
    """Prerequisites are checked against `match`, unless it could not be read."""
    if terms == ["drop"]:
        return ()
    if len(terms) > MAX_ACTIONS:
        raise BadValueError(f"a rule may have at most {MAX_ACTIONS} actions")
    reader = _ActionReader(match)
    actions: list[Action] = []
    causes: list[str] = []
    for term in terms:
        try:
            actions += reader.read(term)
        except BadValueError as error:
            causes += error.causes
    if causes:
        raise BadValueError(*causes)
    return tuple(actions)


def protocol_name(field: f.Field, match: Match) -> str:
    """The field's name where it depends on the protocol, as `udp_dst` does for `tp_dst`."""
    if not field.nw_protos:
        return field.name
    families = {f.ICMP: "icmp", f.ICMPV6: "icmpv6"} | {n: name for name, n in TRANSPORTS.items()}
    return f"{families[f.NW_PROTO.get(match.value)]}_{field.name.partition('_')[2]}"


def _format_action(action: Action, match: Match) -> str:
    match action:
        case Output(ReservedPort.CONTROLLER, max_len):
            return f"CONTROLLER:{max_len}"
        case Output(port):
            return ReservedPort(port).name if port > MAX_PORT else f"output:{port}"
        case SetField(field, value):
            return f"set_field:{format_field_value(field, value)}->{protocol_name(field, match)}"
        case PushVlan(ethertype):
            return f"push_vlan:0x{ethertype:04x}"
        case PopVlan():
            return "pop_vlan"


def format_actions(actions: Sequence[Action], match: Match) -> str:
    return ",".join(_format_action(action, match) for action in actions) or "drop"
