"""Whether properties hold, in a form that can be stored and shown."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from updater.formats.ofctl.matches import format_match
from updater.formats.properties.sentences import Property
from updater.network.configuration import Configuration
from updater.network.memory import collector_paused
from updater.verification.budget import Budget, TooManyHeadersError
from updater.verification.causes import Cause
from updater.verification.ctl.failures import Failures, Verdict
from updater.verification.headers.sets import Headers, HeaderSets
from updater.verification.verifier import Verifier

log = logging.getLogger(__name__)

LISTED = 10
OVER_BUDGET = (TooManyHeadersError, MemoryError)
_VACUOUS = "No packet meets its premise, so it says nothing."


@dataclass(frozen=True)
class Result:
    """What is known of one property. Only a broken one has a counterexample."""

    name: str
    text: str
    holds: bool
    counterexample: dict[str, Any] | None
    traffic: list[str]
    """The headers for which it fails at some edge port, or, if it is undecided, may fail."""
    more: bool
    """Whether there are others."""
    warnings: list[str]
    verdict: Verdict | None = None
    """With None, it follows from `holds`."""
    undecided_by: list[Cause] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.verdict is None:
            object.__setattr__(self, "verdict", Verdict.HOLDS if self.holds else Verdict.BROKEN)


def listed(sets: HeaderSets, headers: Headers, most: int | None) -> tuple[list[str], bool]:
    """The first matches that make up a set, and whether there are more."""
    matches = sets.matches(headers)
    texts = [format_match(match) or "any packet" for match in islice(matches, most)]
    return texts, next(matches, None) is not None


def result_of(
    verifier: Verifier, checked: Property, failures: Failures, is_vacuous: bool, most: int | None
) -> Result:
    """Put the failures of a property into words."""
    verdict = failures.verdict
    log.debug("%s: %s", checked.name, verdict)
    is_broken = verdict is Verdict.BROKEN
    return Result(
        checked.name,
        checked.text,
        verdict is Verdict.HOLDS,
        verifier.counterexample(checked.formula, failures).to_json() if is_broken else None,
        *listed(verifier.sets, failures.traffic, most),
        [_VACUOUS] * is_vacuous,
        verdict,
        failures.causes() if verdict is Verdict.UNDECIDED else [],
    )


def given_up(checked: Property, cause: Cause) -> Result:
    """The result of a property for which the budget did not suffice."""
    log.debug("%s: %s", checked.name, cause.text)
    return Result(
        checked.name, checked.text, False, None, [], False, [], Verdict.UNDECIDED, [cause]
    )


@collector_paused()
def verify(
    configuration: Configuration,
    properties: Sequence[Property],
    most: int | None = LISTED,
    budget: Budget | None = None,
    open_vswitch: Collection[str] = (),
) -> list[Result]:
    """Check properties for every packet. `most` limits the list of failing headers."""
    sets = HeaderSets(budget)
    verifier = Verifier(configuration, properties, sets, open_vswitch=open_vswitch)
    results = []
    try:
        for each in properties:
            failures = verifier.failures(each.formula)
            results.append(
                result_of(verifier, each, failures, verifier.is_vacuous(each.formula), most)
            )
    except OVER_BUDGET as error:
        cause = Cause.over_budget(sets.spending.excuse(error))
        results += (given_up(each, cause) for each in properties[len(results) :])
    return results
