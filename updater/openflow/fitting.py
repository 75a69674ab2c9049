"""Whether a rule fits into the table that it is meant for.

The rule is judged as it will be sent, byte by byte, against the switch's own table features. Only
what OpenFlow 1.3 itself defines is judged, and only where the switch has spoken.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

from os_ken.ofproto import ofproto_v1_3 as ofp

from updater.network.messages import TableFeatures
from updater.network.rule import Rule
from updater.openflow.statistics import BASIC_CLASS
from updater.openflow.wire.instructions import items
from updater.openflow.wire.oxm import encode_match
from updater.openflow.wire.rules import encode_instructions

_EXPERIMENTER = 0xFFFF


def _names(prefix: str) -> dict[int, str]:
    named = vars(ofp).items()
    return {n: x.removeprefix(prefix).lower() for x, n in named if x.startswith(prefix)}


_FIELDS, _ACTIONS, _INSTRUCTIONS = map(_names, ("OFPXMT_OFB_", "OFPAT_", "OFPIT_"))


def misfit(rule: Rule, features: Sequence[TableFeatures]) -> str:
    """Why the switch's table cannot take the rule, or nothing if it may."""
    if not (features and rule.is_flow):
        return ""
    table = next((each for each in features if rule.table in each.tables), None)
    if table is None:
        return f"it has no table {rule.table}"
    if table.is_read_only:
        return f"its table {rule.table} is read-only"
    if not (rule.priority or rule.match.mask):
        return ""  # The table-miss entry has features of its own, which may be wider.
    lack = next(_match_lacks(encode_match(rule.match), table), "")
    lack = lack or _instruction_lack(encode_instructions(rule), table)
    return lack and f"its table {rule.table} {lack}"


def _lacks(number: int, listed: tuple[int, ...] | None) -> bool:
    return listed is not None and number != _EXPERIMENTER and number not in listed


def _match_lacks(match: bytes, table: TableFeatures) -> Iterator[str]:
    at, used = 4, set()
    while at < int.from_bytes(match[2:4]):
        number = match[at + 2] >> 1
        if int.from_bytes(match[at : at + 2]) == BASIC_CLASS:
            used.add(number)
            if _lacks(number, table.fields):
                yield f"cannot match {_FIELDS.get(number, number)}"
            if match[at + 2] & 1 and _lacks(number, table.masks):
                yield f"cannot match a part of {_FIELDS.get(number, number)}"
        at += 4 + match[at + 3]
    # An empty list is more often a switch that does not fill it in than an exact-match table.
    for number in table.fields or () if table.wildcards else ():
        if number not in used and _lacks(number, table.wildcards):
            yield f"needs a value for {_FIELDS.get(number, number)}"


@lru_cache(maxsize=1024)
def _instruction_lack(instructions: bytes, table: TableFeatures) -> str:
    for instruction in items(instructions):
        kind = int.from_bytes(instruction[:2])
        if _lacks(kind, table.instructions):
            return f"has no {_INSTRUCTIONS.get(kind, kind)} instruction"
        if kind == ofp.OFPIT_GOTO_TABLE and _lacks(instruction[4], table.next_tables):
            return f"cannot go to table {instruction[4]}"
        if kind not in (ofp.OFPIT_APPLY_ACTIONS, ofp.OFPIT_WRITE_ACTIONS):
            continue
        is_applied = kind == ofp.OFPIT_APPLY_ACTIONS
        for action in items(instruction[8:]):
            number = int.from_bytes(action[:2])
            if _lacks(number, table.applied if is_applied else table.written):
                return f"has no {_ACTIONS.get(number, number)} action"
            if number == ofp.OFPAT_SET_FIELD and int.from_bytes(action[4:6]) == BASIC_CLASS:
                field = action[6] >> 1
                if _lacks(field, table.applied_fields if is_applied else table.written_fields):
                    return f"cannot set {_FIELDS.get(field, field)}"
    return ""
