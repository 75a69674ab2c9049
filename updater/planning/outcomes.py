"""Joining the outcomes of an update's parts."""

from itertools import chain

from updater.planning.graph import in_sequence
from updater.planning.levels import Consistency, Mechanism
from updater.planning.mechanisms.registry import definitions
from updater.planning.plan import Outcome
from updater.planning.tag_use import merged


def one_after_another(outcomes: list[Outcome], drain_seconds: float) -> Outcome:
    """With a drain between them, under the name of the costliest mechanism among them."""
    working = [outcome for outcome in outcomes if outcome.steps] or outcomes
    names = [outcome.mechanism for outcome in working]
    weak = [name for name in names if not name.level.implies(Consistency.PER_PACKET)]
    if not weak and {Mechanism.EXTENSION, Mechanism.RETRACTION} <= set(names):
        names.append(Mechanism.ORDERED)
    name = max(weak or names, key=list(definitions()).index)
    told = [x for x in outcomes if x.mechanism in (name, Mechanism.AUTO)]
    reasons = chain(*(x.reasons for x in told), *(x.reasons[1:] for x in outcomes))
    are_known = all(outcome.moves is not None for outcome in working)
    return Outcome(
        in_sequence((outcome.steps for outcome in outcomes), drain_seconds),
        name if name is not Mechanism.AUTO else Mechanism.UNOBSERVABLE,
        tuple(dict.fromkeys(reasons)),
        tuple(dict.fromkeys(chain(*(outcome.warnings for outcome in outcomes)))),
        tuple(chain(*(outcome.moves or () for outcome in working))) if are_known else None,
        tuple(dict.fromkeys(chain(*(outcome.harms for outcome in outcomes)))),
        merged(tag for outcome in outcomes for tag in outcome.tags),
    )
