"""What to expect of an update's acks, before it runs."""

from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property

from updater.acks.evidence import BY_HONEST_BARRIER
from updater.acks.methods import Chooser, Method, migration_method
from updater.acks.probing.probes import ProbeMaker
from updater.acks.probing.sequencer import sequence_paths
from updater.acks.profile import Barriers
from updater.acks.setup import AckSetup
from updater.acks.states import Technique
from updater.network.rule import FlowTable, Rule, RuleKey, Tables
from updater.planning.plan import Kind, Step

_UNPROFILED_SECONDS_PER_CHANGE = 0.001
_GROWTH = {Kind.ADD: 1, Kind.DELETE: -1}
_RELAY_SECONDS = 0.03
"""From an ack, through the worker and the database, to the next change."""
_HEARTBEATS_PER_MIGRATION, _WAITS_PER_MIGRATION = 2, 7
"""One round and one idle timeout: the least that it takes with any live flow."""


@dataclass(frozen=True)
class Forecast:
    """How many changes should be confirmed and assumed, and how long they should take."""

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
    if method.technique.probes:
        return max(profile.lags, default=0) + profile.settle_seconds
    return profile.lag_bound if method.confirms or method.technique is Technique.ADAPTIVE else 0


class _Tables(dict[str, FlowTable]):
    """Each is indexed only when it is first asked for."""

    def __init__(self, start: Tables) -> None:
        self._start = start

    def __missing__(self, name: str) -> FlowTable:
        return self.setdefault(name, FlowTable(self._start.get(name, ())))


class _Choices:
    """Those that the run will make, supposing that every link carries probes."""

    def __init__(self, setup: AckSetup, start: Tables) -> None:
        self._setup, self._start = setup, start
        self._tables = _Tables(start)
        self._deleted: set[tuple[str, RuleKey]] = set()
        self._choosers: dict[str, Chooser] = {}
        marks, rest = setup.marks, (setup.marking, setup.first_tables)
        self._maker = ProbeMaker(
            setup.topology, self._tables, marks, lambda port, _: port.switch in marks, *rest
        )

    @cached_property
    def _paths(self) -> Container[str]:
        return sequence_paths(self._setup, self._start)

    def method(self, switch: str, rule: Rule, step: Step) -> Method:
        technique, profile = self._setup.technique_of(switch), self._setup.profile_of(switch)
        if step.terms:
            return migration_method(technique, profile)
        if profile and profile.barriers is Barriers.HONEST and technique is Technique.AUTO:
            return BY_HONEST_BARRIER  # Its tables make no difference, but for an audit.
        if switch not in self._choosers:
            self._choosers[switch] = Chooser(switch, technique, profile, self._maker)
        chooser, table, key = self._choosers[switch], self._tables[switch], rule.key
        before, after = table.get(key), None if step.kind is Kind.DELETE else rule
        is_new = before is None and (switch, key) not in self._deleted
        if step.bundle is None:
            method = chooser.choose(before, after, switch in self._paths, is_new)
        else:
            method = chooser.choose_for_bundle(switch in self._paths)
        if after:
            table.put(after)
        else:
            table.discard(key)
            self._deleted.add((switch, key))
        return method


def forecast(setup: AckSetup, start: Tables, steps: Sequence[Step]) -> Forecast:
    """Say how the steps will be acknowledged, and how long they should take."""
    choices = _Choices(setup, start)
    sizes = Counter({name: len(rules) for name, rules in start.items()})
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
        method = choices.method(step.switch, step.rule, step)
        if step.terms:
            ready += _HEARTBEATS_PER_MIGRATION * step.terms.options.heartbeat_seconds
            ready += _WAITS_PER_MIGRATION * _wait(method, setup, step.switch)
        if method.confirms:
            confirmed[method.technique] += 1
        else:
            assumed[method.note] += 1
            if method.technique in (Technique.BARRIER, Technique.SEQUENTIAL):
                unsound[method.technique, method.note][step.switch] = None
        size = sizes[step.switch] = sizes[step.switch] + _GROWTH.get(step.kind, 0)
        profile = setup.profile_of(step.switch)
        cost = profile.seconds_per_change(size) if profile else _UNPROFILED_SECONDS_PER_CHANGE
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
