"""Reading actions in ovs-ofctl syntax, and checking them against the match.

Open vSwitch refuses an action whose header the match does not guarantee. The reader follows what
headers the packet is sure to have, so that the refusal comes at the rule's line, and not half way
through an update.
"""

import re
from contextlib import suppress
from copy import copy

from updater.formats.errors import BadValueError, quoted, unknown
from updater.formats.ofctl.extensions import READERS, parse_source, parse_target, parse_truncated
from updater.formats.ofctl.fields import (
    NAMES,
    PORTS,
    action_field,
    field_name,
    format_port,
    is_subfield,
    parse_value,
)
from updater.formats.ofctl.matches import HAS_VLAN, MAX_CAUSES, missing_prerequisite
from updater.formats.ofctl.opaque import OPAQUE_NAMES, opaque
from updater.formats.ofctl.printing import format_actions, protocol_name
from updater.formats.ofctl.stateful import parse_ct, parse_learn
from updater.formats.ofctl.terms import split_actions, split_term
from updater.formats.values import parse_masked, parse_number, parse_port
from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.actions import Action, Opaque, Output, TtlChange
from updater.network.assignments import assignment, joined, loads
from updater.network.encoding.actions import (
    INSTRUCTION,
    as_opaque,
    pack_actions,
    raw_bytes,
    unpack_actions,
)
from updater.network.encoding.codes import coded_field
from updater.network.encoding.size import MAX_RULE
from updater.network.fields import Field
from updater.network.match import ANY, Match
from updater.network.rule import LAST_TABLE

__all__ = ["format_actions", "format_port", "protocol_name", "split_actions"]

MAX_ACTIONS = MAX_RULE // 8
"""No more fit in one OpenFlow message."""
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
    **{"set_vlan_vid": "vlan_vid", "set_vlan_pcp": "vlan_pcp"},
}
_INSTRUCTIONS = (a.Meter, None, a.ClearActions, a.WriteActions, a.WriteMetadata, a.Goto)
"""In the order in which they must come. None stands for all the actions that are applied."""
_KNOWN = [
    *("output", "drop", "set_field", "load", "push_vlan", "pop_vlan", "strip_vlan", "push_mpls"),
    *("pop_mpls", "set_queue", "pop_queue", "enqueue", "group", "meter", "goto_table"),
    *("write_metadata", "write_actions", "clear_actions", "ct", "learn", "clone"),
    *(*PORTS, *TtlChange, *_MOD_ACTIONS, *READERS),
]
_BY_MATCH = ("tp_src", "tp_dst", "icmp_type", "icmp_code")
"""Names that mean the field of whichever protocol the match has."""
_MPLS = (f.MPLS, f.MPLS_MULTICAST)
_CONNECTION_BITS = f.CT_MARK.bits | f.CT_LABEL.bits


def _set_value(field: Field, text: str) -> tuple[int, int]:
    """A dump shows a load into part of an NSH field with a mask, though no match takes one."""
    if "/" in text and not field.maskable and field.name.startswith(("nsh_", "nd_", "tun_")):
        value, mask = (parse_number(x, field.name, field.ones) for x in text.split("/", 1))
        return value & mask, mask
    return parse_value(field, text)


class _ActionReader:
    """Reads one action list. With no match, it takes every prerequisite to be met."""

    def __init__(self, match: Match | None, lenient: bool = False) -> None:
        self.match, self.lenient = match, lenient
        self.vlans = MAX_ACTIONS if match is None else int(HAS_VLAN.covers(match))
        self.protocol = 0 if match is None else f.NW_PROTO.get(match.value)
        self.in_group = self.in_set = self.in_ct = False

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
                if self.lenient and (kept := self._kept(term)):
                    actions += kept
                else:
                    causes += error.causes
            if len(causes) >= MAX_CAUSES:
                break
        if causes:
            raise BadValueError(*causes)
        return joined(actions)

    def _kept(self, term: str) -> list[Action]:
        """An action that a switch has, or that was stored, although it is not as it should be."""
        if term == "pop_vlan":
            return [a.PopVlan(if_any=True)]
        name = split_term(term)[0]
        with suppress(ValueError):
            packed = (pack_actions([x], self.protocol) for x in _ActionReader(None).read(term))
            return [as_opaque(data) for data in packed if data]
        return [opaque(name, term)] if name in _KNOWN or name in OPAQUE_NAMES else []

    def read(self, term: str) -> list[Action]:
        name, argument = split_term(term)
        if (data := raw_bytes(term)) and not (name in _MOD_ACTIONS and len(data) == 8):
            return self._packed(name, data, term)
        if name in READERS:
            return [self._checked(READERS[name](argument))]
        if name in PORTS or name.isdigit() or (name == "output" and argument):
            return self._output(term.removeprefix("output:") if name != "output" else argument)
        if name in ("set_field", "load"):
            return self._assignment(name, argument)
        if name in _MOD_ACTIONS:
            # As in ovs-ofctl, these two add the header that they change where it may be missing.
            needs_push = name.startswith("mod_vlan") and not self.vlans
            push = self.read("push_vlan:0x8100") if needs_push else []
            return [*push, self._modification(_MOD_ACTIONS[name], argument)]
        if name == "enqueue" and len(both := re.split("[:,q]", argument)) == 2:
            return [*self.read(f"set_queue:{both[1]}"), *self._output(both[0]), a.SetQueue(None)]
        readers = (self._layer, self._route, self._nested)
        if action := next(filter(None, (read(name, argument) for read in readers)), None):
            return [action]
        if term == "drop":
            raise BadValueError("drop must be the only action")
        if name in _KNOWN:
            raise BadValueError(f"action {quoted(term)} has the wrong arguments")
        if name == "nat":
            raise BadValueError("nat can only be an argument of ct")
        if name in OPAQUE_NAMES:
            return [opaque(name, term)]
        raise BadValueError(unknown("action", name, _KNOWN))

    def _packed(self, name: str, data: bytes, term: str) -> list[Action]:
        """`NAME(0x…)` is what it packs, if that is known and fits the match. Else it stays so."""
        try:
            actions = unpack_actions(data, self.in_group)
        except ValueError:
            raise BadValueError(f"action {quoted(term)} has the wrong length") from None
        if name != INSTRUCTION and not any(isinstance(x, Opaque) for x in a.every_action(actions)):
            trial = copy(self)
            trial.lenient = False
            with suppress(BadValueError, LookupError):
                kind = ANY.where(f.NW_PROTO, self.protocol)
                if (
                    read := trial.read_all(split_actions(format_actions(actions, kind)))
                ) == actions:
                    self.match, self.vlans = trial.match, trial.vlans
                    return [*read]
        return [Opaque(name, term) if name == INSTRUCTION else as_opaque(data)]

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
                if not (self.vlans or self.in_set):
                    if name == "strip_vlan":
                        return a.PopVlan(if_any=True)
                    self._need_vlan(name)
                self.vlans = max(self.vlans - 1, 0)
                return a.PopVlan()
            case "push_mpls" | "pop_mpls":
                ethertype = parse_number(argument, f"the type of {name}", 0xFFFF)
                if name == "pop_mpls":
                    self._need(name, f.MPLS_LABEL, unless=self.in_set)
                elif ethertype not in _MPLS:
                    raise BadValueError("push_mpls takes 0x8847 or 0x8848")
                if self.match is not None:
                    self.match = self.match.where(f.DL_TYPE, ethertype)
                return a.PushMpls(ethertype) if name == "push_mpls" else a.PopMpls(ethertype)
            case "dec_ttl" | "dec_mpls_ttl" | "mod_nw_ttl" | "set_mpls_ttl":
                self._need(name, f.MPLS_TTL if "mpls" in name else f.NW_TTL, unless=self.in_set)
                if not name.startswith("dec"):
                    return a.Ttl(TtlChange(name), parse_number(argument, "a time to live", 255))
                ids = tuple(
                    parse_number(x, "a controller", 0xFFFF) for x in split_actions(argument)
                )
                return None if ids and "mpls" in name else a.Ttl(TtlChange(name), None, ids)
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
            case "write_metadata":
                return a.WriteMetadata(*parse_masked(f.METADATA, argument))
            case "clear_actions" if not argument:
                return a.ClearActions()
        return None

    def _nested(self, name: str, argument: str) -> Action | None:
        """An action with others inside. What those do to the packet ends with them."""
        inner = copy(self)
        match name:
            case "write_actions":
                inner.in_set = True
                return a.WriteActions(only_actions(inner.read_all(split_actions(argument)), name))
            case "clone":
                return nx.Clone(only_actions(inner.read_all(split_actions(argument)), name))
            case "ct":
                inner.in_ct = True
                self._need(name, f.NW_TTL)
                return self._checked(parse_ct(argument, inner.read_all))
            case "learn":
                return self._checked(parse_learn(argument))
        return None

    def _checked(self, action: Action) -> Action:
        """The action, if the packet has the fields that it uses."""
        if not isinstance(action, nx.Extension):
            return action
        parts = action.subfields
        if isinstance(action, nx.Learn):
            parts += (x.source for x in action.specs if isinstance(x.source, f.Subfield))
        for part in parts:
            self._need(field_name(part.field), part.field)
        if isinstance(action, nx.FinTimeout):
            self._need(action.name, f.TCP_FLAGS)
        if isinstance(action, nx.Ct):
            if not all(map(_sets_connection, action.actions)):
                raise BadValueError("exec can only set ct_mark and ct_label")
        elif not isinstance(action, nx.CtClear):
            self._check_written(action.written_bits)
        if action.written_bits & f.VLAN_VID.put(0, f.VLAN_PRESENT):
            self.vlans = max(self.vlans, not isinstance(action, nx.Load) or bool(action.value))
        if isinstance(action, nx.Encap | nx.Decap):
            self.match, self.vlans = None, MAX_ACTIONS
        return action

    def _check_written(self, bits: int) -> None:
        if bits & _CONNECTION_BITS and not self.in_ct:
            raise BadValueError("ct_mark and ct_label can only be set in ct(commit,exec(...))")

    def _need(self, what: str, field: Field, unless: bool = False) -> None:
        if self.match is None or unless:
            return
        if cause := missing_prerequisite(field.name, self.match):
            raise BadValueError(cause.replace(field.name, what, 1))

    def _need_vlan(self, what: str) -> None:
        if not self.vlans:
            raise BadValueError(f"{what} needs dl_vlan in the match, or push_vlan before it")

    def _output(self, text: str) -> list[Action]:
        port, argument = split_term(text)
        if port == "controller":
            return [READERS[port](argument)]
        if port in ("port", "max_len"):
            return [parse_truncated(text)]
        if port not in PORTS and is_subfield(text):
            return [self._checked(nx.OutputField(parse_source(text, 1, 64)))]
        if argument:
            raise BadValueError(f"an output to {quoted(port)} takes no argument")
        return [Output(PORTS.get(port) or parse_port(port))]

    def _note_tci(self, field: Field, value: int) -> None:
        """Open vSwitch takes any write to vlan_tci, even to a part, for the whole new value."""
        if field is f.VLAN_TCI and self.match is not None:
            self.vlans = max(self.vlans, 1) if value & f.VLAN_PRESENT else 0

    def _assignment(self, name: str, argument: str) -> list[Action]:
        text, arrow, written = argument.rpartition("->")
        if not arrow:
            raise BadValueError(f"write {name} as {name}:VALUE->FIELD")
        if name == "load":
            target = parse_target(written)
            value = parse_number(text, "the value of load", (1 << target.width) - 1)
            field, mask = self._settable(target.field), (1 << target.width) - 1 << target.start
            value <<= target.start
        else:
            field = self._named(written)
            value, mask = _set_value(field, text)
            # OpenFlow 1.3 does not let a set_field change its own in_port, but a load may.
            if mask == field.ones and field.bits != f.IN_PORT.bits:
                self._note_tci(field, value)
                return [assignment(field, value, False, self.in_group)]
        self._note_tci(field, value)
        try:
            return loads(field, value, mask, self.in_group)
        except ValueError as error:
            raise BadValueError(f"setting {written}: {error}") from None

    def _modification(self, name: str, text: str) -> Action:
        field = self._named(name)
        value, mask = parse_value(field, text)
        if mask != field.ones:
            raise BadValueError(f"setting {name} takes a mask only in set_field")
        if field is f.NW_TOS:
            return a.SetField(f.IP_DSCP, value >> 2)
        return assignment(field, value, False, self.in_group)

    def _named(self, name: str) -> Field:
        if name not in _BY_MATCH:
            return self._settable(action_field(name), name)
        if self.in_group and name.startswith("tp"):
            raise BadValueError(f"in a group, name the protocol of {name}, as tcp_dst does")
        self._need(f"setting {name}", NAMES[name])
        with suppress(ValueError):
            return coded_field(NAMES[name], self.protocol)
        return action_field(name)

    def _settable(self, field: Field, name: str = "") -> Field:
        name = name or field_name(field)
        if not field.settable:
            raise BadValueError(f"{name} cannot be set")
        self._need(f"setting {name}", field)
        if field in (f.VLAN_VID, f.VLAN_PCP):
            self._need_vlan(f"setting {name}")
        self._check_written(field.bits)
        return field


def _sets_connection(action: Action) -> bool:
    is_write = isinstance(action, a.SetField | nx.Load | nx.Move)
    return isinstance(action, Opaque) or bool(
        is_write and a.written_bits(action) & _CONNECTION_BITS
    )


def only_actions(actions: tuple[Action, ...], where: str) -> tuple[Action, ...]:
    """These, if none is an instruction."""
    for each in actions:
        if type(each) in _INSTRUCTIONS or (isinstance(each, Opaque) and each.name == INSTRUCTION):
            raise BadValueError(f"{format_actions([each], ANY)[:60]} cannot be in {where}")
    return actions


def actions_from_terms(
    terms: list[str], match: Match | None, lenient: bool = False
) -> tuple[Action, ...]:
    """Prerequisites are checked against `match`, unless it could not be read.

    With `lenient`, an action that fails a check is kept as `Opaque`.
    """
    actions = _ActionReader(match, lenient).read_all(terms)
    ranks = [_INSTRUCTIONS.index(type(x) if type(x) in _INSTRUCTIONS else None) for x in actions]
    if ranks != sorted(ranks) or any(ranks.count(rank) > 1 for rank in set(ranks) - {1}):
        raise BadValueError(
            "the order must be meter, actions, clear_actions, write_actions, write_metadata, "
            "goto_table, with each instruction at most once"
        )
    kinds = {*map(type, actions)}
    if nx.Conjunction in kinds and kinds - {nx.Conjunction, nx.Note} and not lenient:
        raise BadValueError("conjunction cannot be with any other action but note")
    return actions


def bucket_actions(terms: list[str], lenient: bool = False) -> tuple[Action, ...]:
    """The actions of a group's bucket, which has no match."""
    reader = _ActionReader(None, lenient)
    reader.in_group = True
    return only_actions(reader.read_all(terms), "a bucket")
