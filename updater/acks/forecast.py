"""What to expect of an update's acks, before it runs."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from updater.acks.methods import Chooser, Method, migration_method
from updater.acks.probing.probes import ProbeMaker
from updater.acks.probing.sequencer import sequence_paths
from updater.acks.setup import AckSetup
from updater.acks.states import Technique
from updater.network.rule import FlowTable, Tables
from updater.planning.plan import Kind, Step

_UNPROFILED_SECONDS_PER_CHANGE = 0.001
_RELAY_SECONDS = 0.03
"""From an ack, through the worker and the database, to the next change."""
_HEARTBEATS_PER_MIGRATION, _WAITS_PER_MIGRATION = 2, 7
"""One round and one idle timeout: the least that it takes with any live flow."""


@dataclass(frozen=True)
class Forecast:
    confirmed: dict[str, int]
    """By technique."""
    assumed: dict[str, int]
    """By reason."""
    seconds: float
    unprofiled: list[str]
    """Changed switches whose speed is a guess."""
    unsound: list[str]
    """Where the operator's choice of technique releases changes that may not be in effect."""


def _wait(method: Method, setup: AckSetup, switch: str) -> float:
    """From when the switch has taken a change until its ack."""
    profile, settings = setup.profile_of(switch), setup.settings
    if method.technique is Technique.TIMEOUT:
        return max(settings.lag_seconds, profile.lag_bound if profile else 0)
    if profile is None:
        return 0 if method.technique is Technique.BARRIER else settings.settle_seconds
    if method.technique in (Technique.GENERAL, Technique.SEQUENTIAL):
        return max(profile.lags, default=0) + profile.settle_seconds
    return profile.lag_bound if method.confirms or method.technique is Technique.ADAPTIVE else 0


def forecast(setup: AckSetup, start: Tables, steps: Sequence[Step]) -> Forecast:
    """Make the choices that the run will make, supposing that every link carries probes."""
    tables = {name: FlowTable(start.get(name, ())) for name in setup.topology.switches}
    maker = ProbeMaker(
        setup.topology,
        tables,
        setup.marks,
        lambda port, _: port.switch in setup.marks,
        setup.marking,
    )
    choosers = {
        name: Chooser(name, setup.technique_of(name), setup.profile_of(name), maker)
        for name in tables
    }
    paths = sequence_paths(setup, start)
    confirmed: Counter[str] = Counter()
    assumed: Counter[str] = Counter()
    unsound: dict[tuple[Technique, str], dict[str, None]] = defaultdict(dict)
    ends: dict[int, float] = {}
    work: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
    for step in steps:
        choose = min if step.kind is Kind.ANY else max
        ready = choose((ends[first] for first in step.after), default=0.0)
        ends[step.id] = ready + (step.seconds or 0)
        if not (step.switch and step.rule):
            continue
        table, after = tables[step.switch], None if step.kind is Kind.DELETE else step.rule
        if step.terms:
            method = migration_method(
                setup.technique_of(step.switch), setup.profile_of(step.switch)
            )
            ready += _HEARTBEATS_PER_MIGRATION * step.terms.options.heartbeat_seconds
            ready += _WAITS_PER_MIGRATION * _wait(method, setup, step.switch)
        else:
            before = table.get(step.rule.key)
            method = choosers[step.switch].choose(before, after, step.switch in paths)
        if method.confirms:
            confirmed[method.technique] += 1
        else:
            assumed[method.note] += 1
            if method.technique in (Technique.BARRIER, Technique.SEQUENTIAL):
                unsound[method.technique, method.note][step.switch] = None
        if after:
            table.put(after)
        else:
            table.discard(step.rule.key)
        profile = setup.profile_of(step.switch)
        cost = profile.seconds_per_change(len(table)) if profile else _UNPROFILED_SECONDS_PER_CHANGE
        queue = work[step.switch]
        # The change queues behind the switch's last one, unless that was released later.
        taken = max(ready, queue[-1][1] if queue and queue[-1][0] <= ready else 0) + cost
        queue.append((ready, taken, cost))
        ends[step.id] = taken + _wait(method, setup, step.switch) + _RELAY_SECONDS
    busiest = max((sum(cost for *_, cost in queue) for queue in work.values()), default=0.0)
    return Forecast(
        dict(confirmed.most_common()),
        dict(assumed.most_common()),
        max(busiest, *ends.values(), 0.0),
        [name for name in work if not setup.profile_of(name)],
        [
            f"{technique} acks on {', '.join(names)}, where {note}"
            for (technique, note), names in unsound.items()
        ],
    )
