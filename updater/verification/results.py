"""Whether properties hold, in a form that can be stored and shown."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from updater.formats.ofctl.matches import format_match
from updater.formats.properties.sentences import Property
from updater.network.configuration import Configuration
from updater.verification.header_sets import Headers, HeaderSets
from updater.verification.verifier import Failures, Verifier

LISTED = 10
_VACUOUS = "No packet meets its premise, so it says nothing."


@dataclass(frozen=True)
class Result:
    name: str
    text: str
    holds: bool
    counterexample: dict[str, Any] | None
    traffic: list[str]
    """The headers for which it fails, at some edge port."""
    more: bool
    """Whether there are others."""
    warnings: list[str]


def listed(sets: HeaderSets, headers: Headers, most: int | None) -> tuple[list[str], bool]:
    matches = sets.matches(headers)
    texts = [format_match(match) or "any packet" for match in islice(matches, most)]
    return texts, next(matches, None) is not None


def result_of(
    verifier: Verifier, checked: Property, failures: Failures, is_vacuous: bool, most: int | None
) -> Result:
    example = verifier.counterexample(checked.formula, failures).to_json() if failures else None
    traffic = listed(verifier.sets, failures.anywhere, most)
    return Result(
        checked.name, checked.text, not failures, example, *traffic, [_VACUOUS] * is_vacuous
    )


def verify(
    configuration: Configuration, properties: Sequence[Property], most: int | None = LISTED
) -> list[Result]:
    """`most` limits the list of failing headers."""
    verifier = Verifier(configuration, properties)
    return [
        result_of(verifier, x, verifier.failures(x.formula), verifier.is_vacuous(x.formula), most)
        for x in properties
    ]
