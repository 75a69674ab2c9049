"""Whole rules in ovs-ofctl syntax, in and out.

A rule is a head (attributes and match) and a list of actions. Real tables repeat both, and the
terms that heads are made of, so each is read once. `_quick_head` only ever accepts: whatever is
unusual or wrong goes to `_read_head`, which alone words the errors.
"""

import re
from dataclasses import replace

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
_PREFIXES = {str(length): 2**32 - (1 << 32 - length) for length in range(33)} | {None: 2**32 - 1}
_OCTETS = {str(number): number for number in range(256)}
_ADDRESSES = {"nw_src": f.NW_SRC.offset, "nw_dst": f.NW_DST.offset}
_NAME_BITS |= {"nw_src": 2, "nw_dst": 4}


def _quick_term(term: str) -> tuple[int, int, int, int]:
    """Its value, its mask, a bit for its name, and what it adds to the attributes, side by side."""
    name, _, text = term.partition("=")
    if name in _ADDRESSES:
        address, slash, length = text.partition("/")
        first, second, third, last = address.split(".")
        value = _OCTETS[first] << 24 | _OCTETS[second] << 16 | _OCTETS[third] << 8 | _OCTETS[last]
        if mask := _PREFIXES.get(length if slash else None):
            offset = _ADDRESSES[name]
            return (value & mask) << offset, mask << offset, _NAME_BITS[name], 0
    value = mask = attribute = 0
    if term in _ALL_FLAGS:
        attribute = _ALL_FLAGS[term] << 56
    elif name in _ATTRIBUTES:
        attribute = parse_number(text, name, _ATTRIBUTES[name]) << _SHIFTS[name]
    elif not term:
        return 0, 0, 0, 0
    else:
        value, mask, name = read_term(term.lower())
    return value, mask, _NAME_BITS.setdefault(name, 1 << len(_NAME_BITS)), attribute


def _route_end(text: str) -> tuple[int, int]:
    """The last octet and the mask of `0/24,`, which must be the end of a head."""
    octet, slash, length = text[:-1].partition("/")
    if text[-1:] not in (",", " "):
        raise ValueError
    return _OCTETS[octet], _PREFIXES[length if slash else None] << _DST_OFFSET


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


_TERMS = Memo(_quick_term, 1 << 16)
_PLACES = Memo(_quick_place, 1 << 16)
_KINDS = Memo(_checked_kind)
_TAILS: Memo[Match, _Tails] = Memo(lambda kind: {}, 256)
_HEADS: dict[str, _Head] = {}
_ROUTES: dict[str, tuple[int, int, _Place, _Tails]] = {}
_IS_ADDRESS = re.compile(r"[0-9./]+[, ]").fullmatch
_ROUTE_ENDS = Memo(_route_end, 1 << 15)
_VLAN_BITS, _EVERY_BIT, _DST_OFFSET = f.VLAN_BITS, f.EVERY_BIT, f.NW_DST.offset
_new_tuple = tuple.__new__


def _quick_head(head: str) -> _Head | None:
    value = mask = names = attributes = 0
    term = ""
    try:
        for term in head.replace(" ", ",").split(","):
            its_value, its_mask, name, attribute = _TERMS[term]
            if its_mask:
                if mask & its_mask and (value ^ its_value) & mask & its_mask:
                    return None
                value |= its_value
                mask |= its_mask
            elif names & name:
                return None
            else:
                attributes |= attribute
            names |= name
        if term or mask > _EVERY_BIT:
            return None
        match = _new_tuple(Match, (value, mask))
        if mask & _VLAN_BITS:
            match = canonical_vlan(match)
        tails = _KINDS[names, value & KIND_BITS, mask & KIND_BITS]
    except (ValueError, KeyError):
        return None
    return match, _PLACES[attributes if names & 1 else attributes | DEFAULT_PRIORITY], tails


def _new_head(head: str) -> _Head | None:
    """Routes differ only in the address that ends their head, so what is before it is kept too."""
    if len(_HEADS) >= _MAX_HEADS:
        _HEADS.clear()
        _ROUTES.clear()
    before, _, last = head.partition(",nw_dst=")
    found: _Head | None = None
    if route := _ROUTES.get(before):
        try:
            first, second, third, rest = last.split(".")
            octet, mask = _ROUTE_ENDS[rest]
            address = _OCTETS[first] << 24 | _OCTETS[second] << 16 | _OCTETS[third] << 8 | octet
        except (ValueError, KeyError):
            found = _quick_head(head)
        else:
            value, others, place, tails = route
            match = _new_tuple(Match, (value | address << _DST_OFFSET & mask, others | mask))
            found = match, place, tails
    elif (found := _quick_head(head)) and _IS_ADDRESS(last) and "_dst" not in before.lower():
        _ROUTES[before] = (*found[0].without(f.NW_DST.bits), found[1], found[2])
    if found:
        _HEADS[head] = found
    return found


def parse_rule(text: str, file: str = "", line: int = 0, lenient: bool = False) -> Rule:
    """A flow entry, a group or a meter. Raises BadValueError with everything that is wrong.

    `lenient` is for text that a switch listed, or that is stored: an action that would be refused
    is then kept, as one that is not modelled.
    """
    head, found, tail = text.partition("actions=")
    if found and (known := _HEADS.get(head) or _new_head(head)):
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
