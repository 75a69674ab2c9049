"""What to expect of an update's acks, before it runs."""

from collections import Counter, defaultdict
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import cached_property

from updater.acks.evidence import BY_HONEST_BARRIER
from updater.acks.methods import Chooser, Method, migration_method
from updater.acks.probing.probes import ProbeMaker
from updater.acks.probing.sequencer import sequence_paths
from updater.acks.profile import Barriers, Profile
from updater.acks.setup import AckSetup
from updater.acks.states import Technique
from updater.network.rule import FlowTable, Rule, RuleKey, Tables
from updater.planning.plan import Kind, Step

_UNPROFILED_SECONDS_PER_CHANGE = 0.001
_GROWTH = {Kind.ADD: 1, Kind.DELETE: -1}
_RELAY_SECONDS = 0.03
"""From an ack, through the worker and the database, to the next change."""
_OWN_SECONDS_PER_STEP = 0.00015
"""What the worker and the controller need, however fast the switches are."""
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
        self._by_barrier = {
            name
            for name in setup.profiles
            if (profile := setup.profile_of(name)) and profile.barriers is Barriers.HONEST
            if setup.technique_of(name) is Technique.AUTO
        }
        marks, rest = setup.marks, (setup.marking, setup.first_tables)
        self._maker = ProbeMaker(
            setup.topology, self._tables, marks, lambda port, _: port.switch in marks, *rest
        )

    @cached_property
    def _paths(self) -> Container[str]:
        return sequence_paths(self._setup, self._start)

    def method(self, switch: str, rule: Rule, step: Step) -> Method:
        if switch in self._by_barrier and not step.terms:
            return BY_HONEST_BARRIER  # Its tables make no difference, but for an audit.
        technique, profile = self._setup.technique_of(switch), self._setup.profile_of(switch)
        if step.terms:
            return migration_method(technique, profile)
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


@dataclass(slots=True)
class _Work:
    """One switch's queue of changes, with the method and the wait of its latest."""

    profile: Profile | None
    occupancy: int
    seconds: float = 0.0
    ready_at: float = 0.0
    taken_at: float = 0.0
    method: Method | None = None
    wait: float = 0.0

    def take(self, ready_at: float, growth: int) -> float:
        """Return when the switch will have taken a change that is released at that time."""
        self.occupancy += growth
        cost = _UNPROFILED_SECONDS_PER_CHANGE
        if self.profile:
            cost = self.profile.seconds_per_change(self.occupancy)
        # The change queues behind the switch's last one, unless that was released later.
        is_behind = self.ready_at <= ready_at < self.taken_at
        self.ready_at, self.taken_at = ready_at, (self.taken_at if is_behind else ready_at) + cost
        self.seconds += cost
        return self.taken_at


def forecast(setup: AckSetup, start: Tables, steps: Sequence[Step]) -> Forecast:
    """Say how the steps will be acknowledged, and how long they should take."""
    choices = _Choices(setup, start)
    confirmed: Counter[str] = Counter()
    assumed: Counter[str] = Counter()
    unsound: dict[tuple[Technique, str], dict[str, None]] = defaultdict(dict)
    ends: dict[int, float] = {}
    work: dict[str, _Work] = {}
    for step in steps:
        choose = min if step.kind is Kind.ANY else max
        ready = choose(map(ends.__getitem__, step.after)) if step.after else 0.0
        if not ((switch := step.switch) and step.rule):
            ends[step.id] = ready + (step.seconds or 0)
            continue
        if (own := work.get(switch)) is None:
            own = work[switch] = _Work(setup.profile_of(switch), len(start.get(switch, ())))
        if (method := choices.method(switch, step.rule, step)) is not own.method:
            own.method, own.wait = method, _wait(method, setup, switch)
        if step.terms:
            ready += _HEARTBEATS_PER_MIGRATION * step.terms.options.heartbeat_seconds
            ready += _WAITS_PER_MIGRATION * own.wait
        if method.confirms:
            confirmed[method.technique] += 1
        else:
            assumed[method.note] += 1
            if method.technique in (Technique.BARRIER, Technique.SEQUENTIAL):
                unsound[method.technique, method.note][switch] = None
        ends[step.id] = own.take(ready, _GROWTH.get(step.kind, 0)) + own.wait + _RELAY_SECONDS
    busiest = max((each.seconds for each in work.values()), default=0.0)
    return Forecast(
        dict(confirmed.most_common()),
        dict(assumed.most_common()),
        max(busiest, len(steps) * _OWN_SECONDS_PER_STEP, *ends.values()),
        [name for name in work if not setup.profile_of(name)],
        [
            f"{technique} acks on {', '.join(names)}, where {note}"
            for (technique, note), names in unsound.items()
        ],
    )
