"""What an assessment keeps of a configuration, so that the next need not check all of it again.

For each property that is the traffic for which it may fail, widened to a few destinations. It holds
for all other packets, and goes on holding for those that meet no changed rule.
"""

from collections.abc import Collection, Mapping
from hashlib import sha256
from typing import Any, NamedTuple

from updater.formats.errors import BadValueError
from updater.formats.ofctl.matches import format_match, parse_match
from updater.network import fields as f
from updater.network import formula as ctl
from updater.network.formula import Formula, Op
from updater.network.match import ANY, Match
from updater.verification.ctl.failures import Failures
from updater.verification.verifier import premise_of

_MODEL = 2
"""Raise this with any change that can alter a verdict, so that kept ones are not used."""
_MAX_MATCHES = 500
_DESTINATION = f.DL_TYPE.bits | f.NW_DST.bits | f.IPV6_DST.bits | f.DL_DST.bits
_TIMELESS = (Op.NOT, Op.AND, Op.OR, Op.IMPLIES)


class Known(NamedTuple):
    """Of one property."""

    failing: list[Match]
    is_vacuous: bool


def key_of(formula: Formula, open_vswitch: Collection[str]) -> str:
    """The name under which a formula's verdict is kept."""
    return sha256(repr((_MODEL, formula, sorted(open_vswitch))).encode()).hexdigest()[:32]


def to_keep(failures: Failures, is_vacuous: bool) -> dict[str, Any]:
    """The JSON for one property. Matches are text, since the layout of a header may change."""
    sets = failures.sets
    others = sets.variables_of(f.EVERY_BIT & ~_DESTINATION)
    cover = sets.cover(sets.unknowns.possibly(failures.anywhere).exists(others), _MAX_MATCHES)
    return {"failing": [format_match(match) for match in cover], "is_vacuous": is_vacuous}


def _is_timeless(formula: Formula) -> bool:
    if isinstance(formula, ctl.Compound):
        return formula.op in _TIMELESS and all(map(_is_timeless, formula.parts))
    return True


def kept(known: Mapping[str, Any], key: str, formula: Formula) -> Known | None:
    """What was kept for a formula, if that can stand in for a check of all packets."""
    premise = premise_of(formula)
    if key not in known or not (premise is None or _is_timeless(premise)):
        return None
    try:
        failing = [parse_match(text) if text else ANY for text in known[key]["failing"]]
        return Known(failing, known[key]["is_vacuous"])
    except (BadValueError, KeyError, TypeError):
        return None
