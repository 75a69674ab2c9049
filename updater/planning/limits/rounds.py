"""Keeping within table sizes: by order if that fits, and else in rounds."""

from collections import Counter, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

from updater.analysis.slots import Delta, Slot, with_changes
from updater.network.rule import STANDING_RULES_PER_SWITCH, Tables
from updater.network.topology import Topology
from updater.planning.independent_changes import independent_groups
from updater.planning.limits.free_entries import fit
from updater.planning.plan import Kind, Outcome, PlanningError

Method = Callable[[Tables, Tables], Outcome]

_MAX_RETRIES = 4


@dataclass(frozen=True)
class Leg:
    """Part of an update: from where the leg before it ended to `target`."""

    target: Tables
    method: Method
    divisible: bool = True


class NoRoomError(PlanningError):
    """`sizes` gives, for each switch in the way, a `table_size` with which there is a plan."""

    def __init__(self, message: str, sizes: Mapping[str, int]) -> None:
        super().__init__(message)
        self.sizes = sizes


def standing_rules(topology: Topology, switch: str) -> int:
    """The room to leave for probe rules. A switch without links has only the version rule."""
    return STANDING_RULES_PER_SWITCH if topology.peers[switch] else 1


class _Rounds:
    """Where nothing fits, it raises the limit and goes on, to learn how much room would do."""

    def __init__(self, topology: Topology, limits: Mapping[str, int]) -> None:
        self._topology = topology
        self.limits = dict(limits)
        self.outcomes: list[Outcome] = []
        self.reordered = self.divided = False

    def _fit(self, outcome: Outcome, old: Tables) -> Mapping[str, int]:
        free = {name: limit - len(old.get(name, ())) for name, limit in self.limits.items()}
        steps, short = fit(outcome.steps, free)
        if not short:
            self.reordered |= steps is not outcome.steps
            self.outcomes.append(replace(outcome, steps=steps))
        return short

    def _force(self, outcome: Outcome, old: Tables) -> None:
        while short := self._fit(outcome, old):
            for name, count in short.items():
                self.limits[name] += count

    def _growth(self, group: list[Slot]) -> int:
        return sum(bool(s.new) - bool(s.old) for s in group if s.switch in self.limits)

    def walk(self, old: Tables, leg: Leg) -> None:
        whole = leg.method(old, leg.target)
        if not self._fit(whole, old):
            return
        groups = []
        if leg.divisible:
            delta = Delta(self._topology.switches, old, leg.target)
            groups = sorted(independent_groups(self._topology, delta), key=self._growth)
        if len(groups) < 2:
            self._force(whole, old)
            return
        self.divided = True
        pending = deque(groups)
        size = len(groups) // 2
        refused: list[tuple[int, list[Slot]]] = []
        while pending or refused:
            is_stuck = not pending
            if is_stuck:
                refused.sort(key=lambda item: item[0])
                batch = [refused.pop(0)[1]]
            else:
                batch = [pending.popleft() for _ in range(min(size, len(pending)))]
            new = with_changes(old, (slot for group in batch for slot in group))
            outcome = leg.method(old, new)
            if is_stuck:
                self._force(outcome, old)
            elif short := self._fit(outcome, old):
                if len(batch) == 1:
                    refused.append((sum(short.values()), batch[0]))
                else:
                    pending.extendleft(reversed(batch))
                    size = self._smaller(len(batch), outcome, short)
                continue
            old, size = new, size + (size + 3) // 4
            if is_stuck or not pending:
                pending += (group for _, group in refused)
                refused = []

    @staticmethod
    def _smaller(size: int, outcome: Outcome, short: Mapping[str, int]) -> int:
        added = Counter(step.switch for step in outcome.steps if step.kind is Kind.ADD)
        share = min(1 - count / max(added[name], count) for name, count in short.items())
        return max(1, size // 4, min(int(size * share), size * 3 // 4))


def _run(topology: Topology, start: Tables, legs: Sequence[Leg], limits: dict[str, int]) -> _Rounds:
    rounds = _Rounds(topology, limits)
    for leg in legs:
        rounds.walk(start, leg)
        start = leg.target
    return rounds


def _refuse(topology: Topology, limits: Mapping[str, int], when: str) -> NoReturn:
    sizes = {name: limit + standing_rules(topology, name) for name, limit in limits.items()}
    raise NoRoomError(
        "; ".join(
            f"{name} needs room for {size} rules {when}, probe rules included, but its "
            f"table_size is {topology.switches[name].table_size}"
            for name, size in sizes.items()
        ),
        sizes,
    )


def within_tables(
    topology: Topology, start: Tables, legs: Sequence[Leg], end: Tables
) -> list[Outcome]:
    """Outcomes to run one after another. Raises NoRoomError."""
    limits = {
        name: switch.table_size - standing_rules(topology, name)
        for name, switch in topology.switches.items()
        if switch.table_size is not None
    }
    tried = {name: max(limit, len(end.get(name, ()))) for name, limit in limits.items()}
    rounds = _run(topology, start, legs, tried)
    if rounds.limits != limits:
        when = "after this update" if rounds.limits == tried else "during this update"
        # The search is greedy, so more room at the start may lead it another way.
        for _ in range(_MAX_RETRIES):
            if rounds.limits != tried:
                rounds = _run(topology, start, legs, tried := rounds.limits)
        _refuse(topology, {n: most for n, most in rounds.limits.items() if most > limits[n]}, when)
    reason = "Where tables are nearly full, additions wait for deletions."
    if rounds.divided:
        reason = f"Tables are short of room, so the update goes in {len(rounds.outcomes)} rounds."
    if rounds.divided or rounds.reordered:
        last = rounds.outcomes[-1]
        rounds.outcomes[-1] = replace(last, reasons=(*last.reasons, reason))
    return rounds.outcomes
