"""The order of one pattern's changes, and the rules that must tag packets where no order serves.

It is the order of `forks`: the new path beyond a fork changes first, then the fork, and after a
drain the old path beyond it. Where that makes a circle, one fork's new rule *stamps*: it puts the
tag on, and copies carry the packet past the last hop that differs, so that fork need not wait for
its new path. The rule loses its stamp once that path is there. Untagged packets keep to the order,
so each packet meets only old rules or only new ones.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import NamedTuple

from updater.analysis.unicast import Hop, Pattern
from updater.planning.order.forks import switchover_of
from updater.planning.plan import Stage

Edges = set[tuple[int, int]]


class _Switchover(NamedTuple):
    """As `forks.Switchover`, by position."""

    flips: list[int]
    order: list[tuple[int, int]]
    disturbing: list[int]
    settling: list[int]


class UnicastOrder:
    """Edges between positions, given those that stamp. The step meant is the one that stamps."""

    def __init__(self, pattern: Pattern, stamps: frozenset[int] = frozenset()) -> None:
        self.pattern, self.stamps = pattern, stamps
        self._switchovers = {hop: self._switchover(hop) for hop in pattern.hops}
        self._differing = {hop for hop in pattern.hops if hop.differs or hop.new in stamps}
        self.forks = {
            entry: fork
            for entry in pattern.entries
            for fork in self._changing([entry, *pattern.after(entry, False)])[:1]
        }
        """That of each entry which has one."""
        forks = dict.fromkeys(self.forks.values())
        self.in_table: Edges = set()
        self.laid: Edges = set()
        """From a change on a new path to a fork before it."""
        self.drained: Edges = set()
        for hop, switchover in self._switchovers.items():
            if switchover.order and (hop in forks or hop not in self._differing):
                self.in_table.update(switchover.order)
        for fork in forks:
            flips = self._switchovers[fork].flips
            for first in () if fork.new in stamps else self._ahead(fork):
                # A packet that has seen the only flip sees it again if it comes back.
                self.laid.update([(first, flip) for flip in flips if [first] != flips])
            for hop in self._changing(pattern.after(fork, False)):
                later = self._switchovers[hop].disturbing
                self.drained.update([(flip, then) for flip in flips for then in later])
        self.needed: Edges = set()
        """From a change to a rule that must stamp until it is done."""
        self.copies: dict[Hop, tuple[bool, set[int]]] = {}
        """Each hop that tagged packets make, whether the tag stays on, and who puts it on."""
        if stamps:
            self._add_copies()

    def _switchover(self, hop: Hop) -> _Switchover:
        slots = self.pattern.slots
        if len(hop.matched) < 2:
            changed = hop.matched if hop.matched and slots[hop.matched[0]].changed else []
            return _Switchover(changed, [], changed, changed)
        positions = {slots[position]: position for position in hop.matched}
        found, at = switchover_of(tuple(positions)), positions.__getitem__
        order = [(at(first), at(then)) for first, then in found.order]
        flips, disturbing, settling = found.flips, found.disturbing, found.settling
        return _Switchover([*map(at, flips)], order, [*map(at, disturbing)], [*map(at, settling)])

    def _changing(self, hops: list[Hop]) -> list[Hop]:
        return [hop for hop in hops if hop in self._differing]

    def _ahead(self, start: Hop) -> Iterator[int]:
        """What must be done before untagged packets take the new path from this hop."""
        for hop in self._changing(self.pattern.after(start, True)):
            yield from self._switchovers[hop].settling
            if hop.new in self.stamps:
                return

    def _add_copies(self) -> None:
        after, entries = self.pattern.after, self.pattern.entries
        on_new_paths = dict.fromkeys(hop for x in entries for hop in (x, *after(x, True)))
        # What waits for no stamp can come before the stamps, and needs no tag to get past it.
        late, waits = set(self.stamps), _Waits(self.in_table | self.laid | self.drained)
        pending = list(late)
        while pending:
            late.update(thens := waits.finish(pending.pop()))
            pending += thens
        unready = {x for x in self._differing if late.intersection(self._switchovers[x].settling)}
        for start in on_new_paths:
            if (stamp := start.new) is None or stamp not in self.stamps:
                continue
            self.needed.update((first, stamp) for first in self._ahead(start))
            for hop in after(start, True):
                goes_on = not unready.isdisjoint(after(hop, True))
                self.copies.setdefault(hop, (goes_on, set()))[1].add(stamp)
                if not goes_on:
                    self.laid.update((first, stamp) for first in self._ahead(hop))
                    break

    @cached_property
    def stages(self) -> list[tuple[int, Stage]]:
        """What each change is for."""
        slots, stages = self.pattern.slots, []
        flips = {flip for fork in self.forks.values() for flip in self._switchovers[fork].flips}
        left = {then for _, then in self.drained}
        laid = {first for first, _ in self.laid if not slots[first].old}
        for position in self.pattern.changes:
            stays = bool(slots[position].new)
            if position in flips and position not in laid and (stays or position not in left):
                stages.append((position, Stage.REDIRECT))
            else:
                is_unused = position in left or not stays
                stages.append((position, Stage.CLEAN if is_unused else Stage.PREPARE))
        return stages

    def stamps_needed(self) -> frozenset[int] | None:
        """Few rules whose stamps leave no circle, or None if there are none."""
        fixed, laid = _Waits(self.in_table | self.drained), _Waits(self.laid)
        left = fixed.firsts.keys() | laid.firsts.keys()
        free = [x for x in fixed.thens.keys() | laid.thens.keys() if x not in left]
        stamps = []
        while left:
            if not free:
                able = [x for x in left if not fixed.firsts[x] and x in self._able_to_stamp]
                if not able:
                    return None
                # One that nothing waits for is only behind a circle.
                stamps.append(max(able, key=lambda x: (len(fixed.thens[x]), len(laid.thens[x]), x)))
                free.append(stamps[-1])
                left.remove(stamps[-1])
            done = free.pop()
            for then in (*fixed.finish(done), *laid.finish(done)):
                if then in left and not (fixed.firsts[then] or laid.firsts[then]):
                    left.remove(then)
                    free.append(then)
        return frozenset(stamps)

    @cached_property
    def _able_to_stamp(self) -> Collection[int]:
        """Changes that send packets to a link, and are the new rule wherever they are a flip."""
        able, unable = set[int](), set[int]()
        for fork in self.forks.values():
            if fork.new is not None and self.pattern.after(fork, True):
                able.add(fork.new)
            unable.update(x for x in self._switchovers[fork].flips if x != fork.new)
        return {x for x in able - unable if self.pattern.slots[x].changed}


class _Waits:
    def __init__(self, edges: Edges) -> None:
        self.firsts: dict[int, int] = defaultdict(int)
        self.thens: dict[int, list[int]] = defaultdict(list)
        for first, then in edges:
            self.firsts[then] += 1
            self.thens[first].append(then)

    def finish(self, done: int) -> list[int]:
        thens = self.thens.pop(done, [])
        for then in thens:
            self.firsts[then] -= 1
        return thens
