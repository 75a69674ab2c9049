"""CTL by fixed points. A formula's value at a state is the set of headers for which it holds.

Rewrites are part of the states, so a set always speaks of headers as they entered, and one step
back along an edge is one intersection. The logic is that of section 6 of Reitblatt et al.
"""

from collections import deque
from collections.abc import Iterator
from functools import cached_property

from updater.network import formula as ctl
from updater.network.formula import End, Formula, Op, make
from updater.verification.ctl.states import Fan, Place, State, StateGraph
from updater.verification.headers.sets import Headers

Values = dict[State, Headers]
"""Each is right for the headers that reach its state, and says nothing of others."""


def _is_at(place: Place, test: Formula) -> bool:
    match test:
        case ctl.Ended(end):
            return place.end is end or (end, place.end) == (End.DROP, End.MISS)
        case ctl.AtSwitch(switch):
            return not place.end and place.port.switch == switch
        case ctl.AtNumber(number):
            return not place.end and place.port.number == number
        case ctl.AtPort(port):
            return place.port == port
    return False


def _not(formula: Formula) -> Formula:
    return make(Op.NOT, formula)


def in_basic_terms(formula: ctl.Compound) -> Formula:
    """With no other temporal operators than EX, EU and AU."""
    parts = formula.parts
    match formula.op:
        case Op.IMPLIES:
            return make(Op.OR, _not(parts[0]), parts[1])
        case Op.AX:
            return _not(make(Op.EX, _not(parts[0])))
        case Op.EF:
            return make(Op.EU, ctl.TRUE, parts[0])
        case Op.AF:
            return make(Op.AU, ctl.TRUE, parts[0])
        case Op.AG:
            return _not(make(Op.EU, ctl.TRUE, _not(parts[0])))
        case Op.EG:
            return _not(make(Op.AU, ctl.TRUE, _not(parts[0])))
    return formula


class Checker:
    """Works out formulas on one graph, each once."""

    def __init__(self, graph: StateGraph) -> None:
        self.graph = graph
        self._sets = graph.sets
        self._states = [s for s in graph.states.values() if s.reach != graph.sets.none]
        self._known: dict[Formula, Values] = {}

    def values(self, formula: Formula) -> Values:
        """For each state, the headers for which the formula holds there."""
        if formula not in self._known:
            self._known[formula] = self._work_out(formula)
        return self._known[formula]

    def _work_out(self, formula: Formula) -> Values:
        sets = self._sets
        if isinstance(formula, ctl.Header):
            tests = {
                packet: sets.any_of(packet.fitting(match, sets) for match in formula.matches)
                for packet in {state.place.rewrite for state in self._states}
            }
            return {state: tests[state.place.rewrite] for state in self._states}
        if not isinstance(formula, ctl.Compound):
            return {s: sets.all if _is_at(s.place, formula) else sets.none for s in self._states}
        if (basic := in_basic_terms(formula)) is not formula:
            return self.values(basic)
        first, *others = map(self.values, formula.parts)
        match formula.op:
            case Op.NOT:
                return {state: ~headers for state, headers in first.items()}
            case Op.EX:
                ahead: dict[Fan, Headers] = {}
                return {state: self._next(state, first, ahead) for state in self._states}
            case Op.EU:
                return self.until(first, others[0])
            case Op.SURELY_EF:
                return self._settle(first, first, self.values(ctl.TRUE), whichever=True)
            case Op.AU:
                return self._always_until(first, others[0])
        for other in others:
            is_and = formula.op is Op.AND
            first = {s: x & other[s] if is_and else x | other[s] for s, x in first.items()}
        return first

    def _next(
        self, state: State, values: Values, ahead: dict[Fan, Headers], whichever: bool = False
    ) -> Headers:
        """Those for which some next state has the value, if need be `whichever` bucket is picked.

        `ahead` saves working out a fan twice.
        """
        if state.place.end:
            return values[state]
        found = none = self._sets.none
        for headers, fan in state.fans:
            if fan not in ahead:
                edges = fan.picks if whichever and fan.picks else fan.edges
                there = ((edge, values.get(target, none)) for target, edge in edges.items())
                ahead[fan] = self._sets.any_of(edge & x for edge, x in there if x != none)
                if edges is fan.picks:
                    ahead[fan] = ahead[fan].forall(self._sets.unknowns.choices)
            found |= headers & ahead[fan]
        return found

    def _settle(
        self, start: Values, sure: Values, possible: Values, whichever: bool = False
    ) -> Values:
        """The fixed point of `sure | possible & EX`, nearest to `start`."""
        values, due = dict(start), self._states
        while due:
            self._sets.spending.check("checking a property")
            ahead: dict[Fan, Headers] = {}
            changed = {}
            for state in due:
                now = sure[state] | possible[state] & self._next(state, values, ahead, whichever)
                if (now := now & state.reach) != values[state]:
                    changed[state] = now
            values |= changed
            fans = dict.fromkeys(fan for state in changed for fan in state.sources)
            due = list(dict.fromkeys(user for fan in fans for user in fan.users))
        return values

    def until(self, before: Values, goal: Values) -> Values:
        """Where some path keeps to `before` until it gets to `goal`."""
        return self._settle(goal, goal, before)

    def _always_until(self, before: Values, goal: Values) -> Values:
        """It fails where some path puts the goal off for ever, or leaves `before` too soon."""
        waiting = {state: ~headers for state, headers in goal.items()}
        stuck = {state: headers & ~before[state] for state, headers in waiting.items()}
        if not any(
            stuck[s].satisfiable() or (s.place.end and waiting[s].satisfiable()) for s in waiting
        ):
            # Only a loop can put the goal off, and few packets have one.
            waiting = {s: headers & self._looping for s, headers in waiting.items()}
        return {s: ~headers for s, headers in self._settle(waiting, stuck, waiting).items()}

    @cached_property
    def _looping(self) -> Headers:
        """At least the headers that can go on for ever, found from switch to switch.

        It ignores the port that a packet came by, which leaves far fewer sets to work with.
        """
        sets = self._sets
        fans = dict.fromkeys(fan for state in self._states for _, fan in state.fans)
        onward = {fan for fan in fans if any(not target.place.end for target in fan.edges)}
        ahead = {
            fan: [(x, then) for to, x in fan.edges.items() for _, then in to.fans if then in onward]
            for fan in fans
        }
        behind: dict[Fan, list[Fan]] = {fan: [] for fan in fans}
        for fan, steps in ahead.items():
            for _, then in steps:
                behind[then].append(fan)
        going, due = {fan: fan.reach for fan in fans}, deque(fans)
        while due:
            sets.spending.check("looking for loops")
            del fans[fan := due.popleft()]
            now = sets.any_of([headers & going[then] for headers, then in ahead[fan]]) & going[fan]
            if now != going[fan]:
                going[fan] = now
                again = dict.fromkeys(each for each in behind[fan] if each not in fans)
                fans |= again
                due += again
        return sets.any_of(going.values())


def atoms(formula: Formula) -> Iterator[Formula]:
    """The tests of places and headers in a formula."""
    if isinstance(formula, ctl.Compound):
        for part in formula.parts:
            yield from atoms(part)
    else:
        yield formula
