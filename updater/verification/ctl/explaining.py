"""Which of a packet's copies shows that a formula fails."""

from collections import deque

from updater.network import formula as ctl
from updater.network.formula import Formula, Op
from updater.network.topology import Port
from updater.verification.ctl.checking import Checker, in_basic_terms
from updater.verification.ctl.states import State
from updater.verification.headers.sets import Headers


class Explainer:
    """Each formula must be true or false at a state.

    So either `checker` is for one header alone, or `case` is one header and one value of all that
    is unknown.
    """

    def __init__(self, checker: Checker, case: Headers | None = None) -> None:
        self._checker = checker
        self._case = checker.graph.sets.all if case is None else case
        self._none = checker.graph.sets.none

    def _holds(self, formula: Formula, state: State) -> bool:
        return self._checker.values(formula)[state] & self._case & state.reach != self._none

    def _after(self, state: State) -> list[State]:
        return [
            target
            for headers, fan in state.fans
            for target, edge in fan.edges.items()
            if self._case & headers & edge & state.reach != self._none
        ]

    def way(self, formula: Formula, state: State) -> list[Port]:
        """The ports after `state` that show why the formula has its value there.

        It ends where that takes all copies to show.
        """
        if not isinstance(formula, ctl.Compound) or state.place.end:
            return []
        if (basic := in_basic_terms(formula)) is not formula:
            return self.way(basic, state)
        holds, parts = self._holds(formula, state), formula.parts
        match formula.op:
            case Op.NOT | Op.AND | Op.OR:
                causes = (
                    p for p in parts if formula.op is Op.NOT or self._holds(p, state) == holds
                )
                return max((self.way(part, state) for part in causes), key=len)
            case Op.EX if holds:
                then = next(each for each in self._after(state) if self._holds(parts[0], each))
                return [then.place.port, *self.way(parts[0], then)]
            case Op.EU if holds:
                return self._shortest(formula, state)
            case Op.AU if not holds:
                return self._evasion(formula, state)
        return []

    def _shortest(self, formula: ctl.Compound, start: State) -> list[Port]:
        goal = formula.parts[1]
        ways, pending = {start: list[Port]()}, deque([start])
        while not self._holds(goal, state := pending.popleft()):
            for then in self._after(state):
                if then not in ways and self._holds(formula, then):
                    ways[then] = [*ways[state], then.place.port]
                    pending.append(then)
        return ways[state] + self.way(goal, state)

    def _evasion(self, formula: ctl.Compound, state: State) -> list[Port]:
        """Until the path ends, closes a loop, or breaks what must hold on the way."""
        way, seen = [], set()
        while state not in seen and not state.place.end and self._holds(formula.parts[0], state):
            seen.add(state)
            state = next(each for each in self._after(state) if not self._holds(formula, each))
            way.append(state.place.port)
        return way
