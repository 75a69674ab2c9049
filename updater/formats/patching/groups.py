"""The commands for groups and meters. Deleting either deletes the flow entries that use it."""

import re
from dataclasses import replace

from updater.formats.errors import BadValueError, quoted
from updater.formats.importers.listing import Subject, Verb
from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.formats.patching.table import PatchedTable
from updater.formats.values import parse_number
from updater.network.actions import Bucket, Buckets, GroupType
from updater.network.rule import GROUP_TABLE, METER_TABLE, Rule, numbered

TABLES = {Subject.GROUP: GROUP_TABLE, Subject.METER: METER_TABLE}
_KEYS = {Subject.GROUP: "group_id", Subject.METER: "meter"}
_BUCKET = re.compile(r"\bbucket\s*=")
_BUCKET_ID = re.compile(r"\bbucket_id[:=](\w+)")
_LAST_ID = 0xFFFFFF00


def _terms(text: str, known: tuple[str, ...]) -> dict[str, str]:
    terms = dict(term.partition("=")[::2] for term in text.lower().replace(",", " ").split())
    if strangers := [key for key in terms if key not in known]:
        raise BadValueError(f"this command takes {' and '.join(known)}, not {quoted(strangers[0])}")
    return terms


def _given_ids(text: str) -> list[int]:
    """As in ovs-ofctl, a bucket without an id has its place in the command for one."""
    found = map(_BUCKET_ID.search, _BUCKET.split(text.lower())[1:])
    return [parse_number(x[1], "bucket_id", _LAST_ID) if x else n for n, x in enumerate(found)]


def _body(group: Rule) -> Buckets:
    body = group.actions[0]
    assert isinstance(body, Buckets)
    return body


class GroupsAndMeters:
    """Those of one switch.

    A configuration keeps no bucket ids, so the buckets that it has count from 0, as they do on a
    switch that got them over OpenFlow 1.3. Ids that commands give last until the commands end.
    """

    def __init__(self, table: PatchedTable) -> None:
        self._table = table
        self._bucket_ids: dict[int, list[int]] = {}

    def put(self, rule: Rule, text: str, verb: Verb, subject: Subject) -> None:
        """Add or modify one."""
        if rule.table != TABLES[subject]:
            raise BadValueError(f"a {subject} begins with {_KEYS[subject]}=NUMBER")
        old = self._table.get(rule.key)
        if old and old != rule and verb is Verb.ADD:
            raise BadValueError(f"{subject} {rule.number} exists already; use mod-{subject}")
        if not old and verb is Verb.MODIFY:
            raise BadValueError(f"there is no {subject} {rule.number} to modify")
        if subject is Subject.GROUP:
            self._keep_ids(rule.number, _given_ids(text))
        self._table.put(rule)

    def forget(self, rule: Rule) -> None:
        """Drop the bucket ids of a group that is about to be overwritten."""
        if rule.table == GROUP_TABLE:
            self._bucket_ids.pop(rule.number, None)

    def delete(self, text: str, subject: Subject) -> tuple[int, bool]:
        """Delete one or all. Return how many rules went, and whether the command was for all."""
        key = _KEYS[subject]
        which = _terms(text, (key,)).get(key, "all")
        number = None if which == "all" else parse_number(which, key, 2**32 - 1)

        def is_gone(table: int, its_match: object) -> bool:
            return table == TABLES[subject] and (number is None or its_match == wanted)

        wanted = numbered(TABLES[subject], number or 0).match
        rules = [
            rule
            for rule in self._table
            if is_gone(rule.table, rule.match)
            or (rule.is_flow and any(is_gone(key.table, key.match) for key in rule.needs()))
        ]
        self._table.remove(rules)
        return len(rules), number is None

    def insert_buckets(self, text: str, file: str, line: int) -> None:
        """Put buckets first, last, or before the one with `command_bucket_id`."""
        head, *parts = _BUCKET.split(text.lower())
        group, buckets, where = self._addressed(head)
        ids = list(buckets)
        at = {"first": 0, "last": len(ids)}.get(where)
        at = ids.index(self._bucket_id(where, ids)) if at is None else at
        listed = "".join(f",bucket={part}" for part in parts)
        new = parse_rule(f"group_id={group.number},type={_body(group).type}{listed}", file, line)
        pairs = list(buckets.items())
        pairs[at:at] = zip(_given_ids(text), _body(new).buckets, strict=True)
        self._set_buckets(replace(group, file=file, line=line), pairs)

    def remove_buckets(self, text: str, file: str, line: int) -> None:
        """Take out the first bucket, the last, all, or the one with `command_bucket_id`."""
        group, buckets, where = self._addressed(text)
        ids = list(buckets)
        gone = {"first": ids[:1], "last": ids[-1:], "all": ids}.get(where)
        gone = [self._bucket_id(where, ids)] if gone is None else gone
        pairs = [pair for pair in buckets.items() if pair[0] not in gone]
        self._set_buckets(replace(group, file=file, line=line), pairs)

    def _addressed(self, head: str) -> tuple[Rule, dict[int, Bucket], str]:
        terms = _terms(head, ("group_id", "command_bucket_id"))
        number = parse_number(terms.get("group_id", ""), "group_id", _LAST_ID)
        if "command_bucket_id" not in terms:
            raise BadValueError("the command needs command_bucket_id: first, last or an id")
        if not (group := self._table.get(numbered(GROUP_TABLE, number))):
            raise BadValueError(f"there is no group {number} to modify")
        buckets = _body(group).buckets
        ids = self._bucket_ids.get(number, range(len(buckets)))
        return group, dict(zip(ids, buckets, strict=True)), terms["command_bucket_id"]

    def _bucket_id(self, text: str, ids: list[int]) -> int:
        number = parse_number(text, "command_bucket_id", _LAST_ID)
        if number not in ids:
            raise BadValueError(f"the group has no bucket {number}; its ids are {ids[:20]}")
        return number

    def _keep_ids(self, number: int, ids: list[int]) -> None:
        if len(set(ids)) < len(ids):
            raise BadValueError("two buckets would have one id; give each new one a bucket_id")
        self._bucket_ids[number] = ids

    def _set_buckets(self, group: Rule, pairs: list[tuple[int, Bucket]]) -> None:
        if _body(group).type is GroupType.INDIRECT and len(pairs) != 1:
            raise BadValueError("an indirect group has one bucket")
        self._keep_ids(group.number, [number for number, _ in pairs])
        body = replace(_body(group), buckets=tuple(bucket for _, bucket in pairs))
        # Through its text, so that the group meets the limits of any other.
        text = format_rule(replace(group, actions=(body,)))
        self._table.put(parse_rule(text, group.file, group.line))
