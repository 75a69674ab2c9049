"""Whole rules in ovs-ofctl syntax, in and out.

A rule is a head (attributes and match) and a list of actions. Real tables repeat both, and the
terms that heads are made of, so each is read once. `_quick_head` only ever accepts: whatever is
unusual or wrong goes to `_read_head`, which alone words the errors.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from socket import AF_INET, AF_INET6, inet_pton

from updater.formats.errors import BadValueError
from updater.formats.ofctl.actions import actions_from_terms, format_actions, split_actions
from updater.formats.ofctl.groups import format_numbered, parse_group, parse_meter
from updater.formats.ofctl.matches import (
    KIND_BITS,
    canonical_vlan,
    format_match,
    match_from_terms,
    missing_prerequisites,
    read_term,
    split_terms,
)
from updater.formats.values import parse_number
from updater.network import fields as f
from updater.network.actions import Action, Goto
from updater.network.caches import IdentityMemo, Memo
from updater.network.encoding.size import unwritable_length
from updater.network.match import Match
from updater.network.rule import DEFAULT_PRIORITY, LAST_TABLE, MAX_PRIORITY, Rule, new_rule

FLAGS = {"send_flow_rem": 1, "no_packet_counts": 8, "no_byte_counts": 16}
_ATTRIBUTES = {
    **{"priority": MAX_PRIORITY, "cookie": 2**64 - 1, "table": LAST_TABLE},
    **{"idle_timeout": 0xFFFF, "hard_timeout": 0xFFFF},
}
# These two say how a rule is added, and nothing of what it is.
_ALL_FLAGS = FLAGS | {"reset_counts": 0, "check_overlap": 0}
_NUMBERED = re.compile(r"\s*(?:(group_id)|meter)\s*=", re.IGNORECASE)
_ACTIONS = re.compile(r"(?:^|[\s,])actions?\s*=", re.IGNORECASE)
_SURELY_FITS = 1000
"""The characters of actions that cannot fill a message, however they are packed."""
_MAX_HEADS = 1 << 17

_Place = tuple[int, int, int, int, int, int]
"""The priority, cookie, table, two timeouts and flags."""
_Tails = dict[str, tuple[Action, ...]]
"""The action lists that have been read, for the matches of one kind."""
_Head = tuple[Match, _Place, _Tails]


def _read_head(head: str, lenient: bool) -> tuple[Match | None, _Place, list[str]]:
    causes, match_terms, flags = [], [], 0
    given: dict[str, int] = {}
    for term in split_terms(head):
        name, _, value = term.partition("=")
        if term in _ALL_FLAGS:
            flags |= _ALL_FLAGS[term]
        elif name not in _ATTRIBUTES:
            # Dumps in OpenFlow 1.4 and later have this one, which 1.3 neither lists nor sets.
            match_terms += [term] * (not lenient or name != "importance")
        elif name in given:
            causes.append(f"{name} is given twice")
        else:
            try:
                given[name] = parse_number(value, name, _ATTRIBUTES[name])
            except BadValueError as error:
                causes += error.causes
    get = given.get
    times = get("idle_timeout", 0), get("hard_timeout", 0)
    place = get("priority", DEFAULT_PRIORITY), get("cookie", 0), get("table", 0), *times, flags
    try:
        return match_from_terms(match_terms), place, causes
    except BadValueError as error:
        return None, place, [*causes, *error.causes]


def _read_actions(text: str, match: Match | None, lenient: bool) -> tuple[Action, ...]:
    return actions_from_terms(split_actions(text), match, lenient)


def _parse_any(text: str, file: str, line: int, lenient: bool) -> Rule:
    if numbered := _NUMBERED.match(text):
        rule = parse_group(text, lenient) if numbered[1] else parse_meter(text)
        rule = replace(rule, file=file, line=line)
    else:
        head, *tail = _ACTIONS.split(text, maxsplit=1)
        match, place, causes = _read_head(head, lenient)
        if not tail:
            causes.insert(0, "the rule has no actions=; to drop packets, write actions=drop")
        try:
            actions = _read_actions("".join(tail), match, lenient)
            if actions and type(last := actions[-1]) is Goto and last.table <= place[2]:
                causes.append("goto_table must lead to a later table")
        except BadValueError as error:
            causes += error.causes
        if causes or match is None:
            raise BadValueError(*causes)
        rule = new_rule(match, actions, place, file, line)
    if len(text) > _SURELY_FITS and not lenient and (cause := unwritable_length(rule)):
        raise BadValueError(
            f"the {'rule' if rule.is_flow else 'group or meter'} is too long: {cause}"
        )
    return rule


_SHIFTS = {"priority": 0, "table": 16, "idle_timeout": 24, "hard_timeout": 40, "cookie": 64}
_NAME_BITS: dict[str, int] = {"priority": 1}
_TERMS: dict[str, tuple[int, int, int, int]] = {}


def _mac(text: str) -> bytes:
    if len(text) != 17 or text[2::3] != ":::::":
        raise ValueError
    return bytes.fromhex(text.replace(":", " "))


def _address(field: f.Field) -> tuple[Callable[[str], bytes], int, dict[str | None, int], int]:
    """How to pack its text, its offset, its mask by the length of a prefix, and its name's bit."""
    masks: dict[str | None, int] = {None: field.bits}
    pack: Callable[[str], bytes] = _mac
    if field.notation is not f.Notation.MAC:
        pack = partial(inet_pton, AF_INET if field.width == 32 else AF_INET6)
        masks |= {str(field.width - n): field.bits & field.bits << n for n in range(field.width)}
    return pack, field.offset, masks, _NAME_BITS.setdefault(field.name, 1 << len(_NAME_BITS))


_ADDRESSES = {
    field.name: _address(field)
    for field in (f.NW_SRC, f.NW_DST, f.IPV6_SRC, f.IPV6_DST, f.DL_SRC, f.DL_DST)
}


def _quick_term(term: str) -> tuple[int, int, int, int]:
    """Its value, its mask, a bit for its name, and what it adds to the attributes, side by side."""
    name, _, text = term.partition("=")
    if len(_TERMS) >= _MAX_HEADS:
        _TERMS.clear()
    if name in _ADDRESSES:
        pack, offset, masks, bit = _ADDRESSES[name]
        address, slash, length = text.partition("/")
        if mask := masks.get(length if slash else None):
            found = _TERMS[term] = _from_bytes(pack(address)) << offset & mask, mask, bit, 0
            return found
    value = mask = attribute = 0
    if name in _ATTRIBUTES:
        attribute = parse_number(text, name, _ATTRIBUTES[name]) << _SHIFTS[name]
    elif term in _ALL_FLAGS:
        attribute = _ALL_FLAGS[term] << 56
    elif term:
        value, mask, name = read_term(term.lower())
    bit = _NAME_BITS.setdefault(name, 1 << len(_NAME_BITS)) if term else 0
    found = _TERMS[term] = value, mask, bit, attribute
    return found


def _quick_place(attributes: int) -> _Place:
    times = attributes >> 24 & 0xFFFF, attributes >> 40 & 0xFFFF
    return (
        attributes & 0xFFFF,
        attributes >> 64,
        attributes >> 16 & 255,
        *times,
        attributes >> 56 & 255,
    )


def _checked_kind(shape: tuple[int, int, int]) -> _Tails:
    names, value, mask = shape
    used = tuple(name for name, bit in list(_NAME_BITS.items()) if names & bit)
    if "packet_type" in used or missing_prerequisites(used, value, mask):
        raise ValueError
    return _TAILS[_action_kind(Match(value, mask))]


def _action_kind(match: Match) -> Match:
    """All of a match that the reading of actions depends on."""
    return match.without(~(f.DL_TYPE.bits | f.NW_PROTO.bits | f.VLAN_VID.put(0, f.VLAN_PRESENT)))


_PLACES = Memo(_quick_place, 1 << 16)
_KINDS = Memo(_checked_kind)
_TAILS: Memo[Match, _Tails] = Memo(lambda kind: {}, 256)
_HEADS: dict[str, _Head] = {}
_VLAN_BITS, _EVERY_BIT = f.VLAN_BITS, f.EVERY_BIT
_new_tuple, _from_bytes, _known_term = tuple.__new__, int.from_bytes, _TERMS.get


def _quick_head(head: str) -> _Head | None:
    value = mask = names = attributes = 0
    term = ""
    try:
        for term in head.replace(" ", ",").split(","):
            its_value, its_mask, name, attribute = _known_term(term) or _quick_term(term)
            if names & name:
                return None
            if its_mask:
                if mask & its_mask and (value ^ its_value) & mask & its_mask:
                    return None
                value |= its_value
                mask |= its_mask
            else:
                attributes |= attribute
            names |= name
        if term or mask > _EVERY_BIT:
            return None
        match = _new_tuple(Match, (value, mask))
        if mask & _VLAN_BITS:
            match = canonical_vlan(match)
        tails = _KINDS[names, value & KIND_BITS, mask & KIND_BITS]
    except (ValueError, KeyError, OSError):
        return None
    if len(_HEADS) >= _MAX_HEADS:
        _HEADS.clear()
    place = _PLACES[attributes if names & 1 else attributes | DEFAULT_PRIORITY]
    _HEADS[head] = found = match, place, tails
    return found


def parse_rule(text: str, file: str = "", line: int = 0, lenient: bool = False) -> Rule:
    """A flow entry, a group or a meter. Raises BadValueError with everything that is wrong.

    `lenient` is for text that a switch listed, or that is stored: an action that would be refused
    is then kept, as one that is not modelled.
    """
    head, found, tail = text.partition("actions=")
    if found and (known := _HEADS.get(head) or _quick_head(head)):
        match, place, tails = known
        actions = tails.get(tail)
        if actions is None and len(tail) < _SURELY_FITS:
            try:
                actions = _read_actions(tail, _action_kind(match), False)
            except BadValueError:
                return _parse_any(text, file, line, lenient)
            if len(tails) >= _MAX_HEADS >> 3:
                tails.clear()
            tails[tail] = actions
        if actions is not None and (
            not actions or type(last := actions[-1]) is not Goto or last.table > place[2]
        ):
            return new_rule(match, actions, place, file, line)
    return _parse_any(text, file, line, lenient)


def _format_tail(actions: tuple[Action, ...], protocol: int) -> str:
    return f"actions={format_actions(actions, Match(protocol, _PROTO_BITS))}"


def _format_match(match: Match) -> str:
    text = format_match(match)
    return f"{text}," if text else ""


_PROTO_BITS = f.NW_PROTO.bits
_tail_text = IdentityMemo(_format_tail).get
_MATCH_TEXTS = Memo(_format_match, 1 << 16)


def format_rule(rule: Rule) -> str:
    """The canonical spelling. Rules that print the same are equal.

    Equal rules print the same but for their flags, and for `load` against `set_field`.
    """
    if rule.table > LAST_TABLE:
        return format_numbered(rule)
    match = rule.match
    tail = _tail_text(rule.actions, match[0] & _PROTO_BITS)
    text = f"priority={rule.priority},{_MATCH_TEXTS[match]}{tail}"
    if rule.idle_seconds or rule.hard_seconds or rule.flags:
        times = {"idle_timeout": rule.idle_seconds, "hard_timeout": rule.hard_seconds}
        terms = [f"{name}={seconds}" for name, seconds in times.items() if seconds]
        text = ",".join([*terms, *(name for name, bit in FLAGS.items() if rule.flags & bit), text])
    if rule.table:
        text = f"table={rule.table},{text}"
    return f"cookie=0x{rule.cookie:x},{text}" if rule.cookie else text


def format_rules(rules: Iterable[Rule]) -> list[str]:
    """`format_rule` of each, in half the time for a large table."""
    texts = []
    tails: dict[int, tuple[str, int, tuple[Action, ...]]] = {}
    for rule in rules:
        match, actions = rule.match, rule.actions
        if rule.idle_seconds or rule.hard_seconds or rule.flags or rule.table > LAST_TABLE:
            texts.append(format_rule(rule))
            continue
        tail, protocol = tails.get(id(actions)), match[0] & _PROTO_BITS
        if not tail or tail[1] != protocol:
            tail = tails[id(actions)] = _tail_text(actions, protocol), protocol, actions
        terms = format_match(match)
        text = f"priority={rule.priority},{terms}{',' if terms else ''}{tail[0]}"
        if rule.table:
            text = f"table={rule.table},{text}"
        texts.append(f"cookie=0x{rule.cookie:x},{text}" if rule.cookie else text)
    return texts
