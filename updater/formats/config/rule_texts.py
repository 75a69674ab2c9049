"""Parsing the many rules of one switch."""

from collections.abc import Callable, Sequence
from itertools import repeat

from updater.formats.checker import Checker
from updater.formats.errors import BadValueError
from updater.formats.ofctl.rules import parse_rule
from updater.network.rule import Rule


def parse_rules(
    check: Checker,
    texts: Sequence[str],
    lines: Sequence[int],
    with_care: Callable[[str, str, int], Rule] = parse_rule,
) -> list[Rule]:
    """Parse all at once. If one is faulty, take each `with_care`, and note every problem."""
    try:
        return list(map(parse_rule, texts, repeat(check.file), lines))
    except BadValueError:
        rules = []
    for text, line in zip(texts, lines, strict=True):
        try:
            rules.append(with_care(text, check.file, line))
        except BadValueError as error:
            for cause in error.causes:
                check.problem(line, cause)
    return rules
