"""Parsing the many rules of one switch."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import compress, repeat
from operator import is_
from socket import AF_INET, inet_pton

from updater.formats.checker import Checker
from updater.formats.errors import BadValueError
from updater.formats.ofctl.rules import parse_rule
from updater.network.actions import Action
from updater.network.fields import NW_DST
from updater.network.match import Match
from updater.network.rule import Rule, new_rule

_LARGE_TABLE = 20_000
_MAX_KINDS = 3000
_EXTREMES = ("0.0.0.0", "255.255.255.255")
_new_tuple, _from_bytes = tuple.__new__, int.from_bytes
_Route = tuple[int, int, int, tuple[Action, ...], tuple[int, int, int, int, int, int]]
"""A match's value and mask, the address bits that count, the actions and the attributes."""


def _route(head: str, tail: str) -> _Route | None:
    """What all rules share that differ only in this address, if nothing but the match has it."""
    try:
        low, high = (parse_rule(f"{head}nw_dst={x}{tail}") for x in _EXTREMES)
    except BadValueError:
        return None
    bits = low.match.value ^ high.match.value
    if not bits or bits & ~NW_DST.bits or replace(high, match=low.match) != low:
        return None
    place = low.priority, low.cookie, low.table, low.idle_seconds, low.hard_seconds, low.flags
    return *low.match, bits, low.actions, place


def _parse_all(texts: Sequence[str], file: str, lines: Sequence[int]) -> Iterator[Rule]:
    """A large table is mostly routes: a few kinds of rule, each for very many destinations."""
    routes: dict[tuple[str, ...], _Route | None] = {}
    pairs, offset = zip(texts, lines, strict=True), NW_DST.offset
    for text, line in pairs if len(texts) >= _LARGE_TABLE else ():
        head, found, rest = text.partition("nw_dst=")
        tail = rest.lstrip("0123456789.")
        route = routes.get(key := (head, tail))
        if route is None and found and key not in routes:
            route = routes[key] = _route(head, tail)
        if route:
            value, mask, bits, actions, place = route
            try:
                value |= _from_bytes(inet_pton(AF_INET, rest.removesuffix(tail))) << offset & bits
            except OSError:
                yield parse_rule(text, file, line)
            else:
                yield new_rule(_new_tuple(Match, (value, mask)), actions, place, file, line)
        else:
            yield parse_rule(text, file, line)
        if len(routes) > _MAX_KINDS:
            break
    for text, line in pairs:
        yield parse_rule(text, file, line)


class SharedRules:
    """The rules that earlier files gave each switch, by their texts.

    Two configurations of one network differ in few rules. Read with the same `SharedRules`, a text
    is parsed once, and both have the very same object for it, which `differences` sets aside at no
    cost. Such a rule keeps the file and line at which it was first read.
    """

    def __init__(self) -> None:
        self._latest: dict[str, tuple[Sequence[str], Sequence[Rule]]] = {}

    def parse(
        self, switch: str, texts: Sequence[str], file: str, lines: Sequence[int]
    ) -> Sequence[Rule]:
        """Parse the texts that are new. Raises BadValueError."""
        old_texts, old_rules = self._latest.get(switch, ((), ()))
        if not old_texts:
            rules = tuple(_parse_all(texts, file, lines))
        elif texts == old_texts:
            return old_rules
        else:
            found = list(map(dict(zip(old_texts, old_rules, strict=True)).get, texts))
            for at in compress(range(len(found)), map(is_, found, repeat(None))):
                found[at] = parse_rule(texts[at], file, lines[at])
            rules = tuple(filter(None, found))
        if len(texts) >= len(old_texts) // 2:
            self._latest[switch] = texts, rules
        return rules


def parse_rules(
    check: Checker,
    texts: Sequence[str],
    lines: Sequence[int],
    with_care: Callable[[str, str, int], Rule] = parse_rule,
    shared: SharedRules | None = None,
    switch: str = "",
) -> Sequence[Rule]:
    """Parse all at once. If one is faulty, take each `with_care`, and note every problem."""
    try:
        return (shared or SharedRules()).parse(switch, texts, check.file, lines)
    except BadValueError:
        rules = []
    for text, line in zip(texts, lines, strict=True):
        try:
            rules.append(with_care(text, check.file, line))
        except BadValueError as error:
            for cause in error.causes:
                check.problem(line, cause)
    return rules
