"""Parsing the many rules of one switch."""

from collections.abc import Callable, Sequence
from itertools import compress, repeat
from operator import is_

from updater.formats.checker import Checker
from updater.formats.errors import BadValueError
from updater.formats.ofctl.rules import parse_rule
from updater.network.rule import Rule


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
            rules = tuple(map(parse_rule, texts, repeat(file), lines))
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
