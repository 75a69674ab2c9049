"""The copies that make one table treat tagged packets by its new rules, while it has any mixture.

A rule that stays, and that minds neither the tag nor a host, serves tagged packets as it is. The
others get a copy in their own table, just above what it must hide. A rule that a copy would then
hide wrongly is copied too. So the copies are a sum over tables, and keep every meter.
"""

import heapq
from collections.abc import Iterator, Sequence

from updater.analysis.budget import spend
from updater.analysis.pipelines.lookups import is_conjunctive
from updater.analysis.slots import Slot
from updater.network.fields import CONJ_ID, IN_PORT
from updater.network.index import MatchIndex
from updater.network.match import ANY, Match
from updater.network.rule import COPY_COOKIE, Rule
from updater.planning.resume.leftovers import serves_tag
from updater.planning.table_order import cut
from updater.planning.tagging.tagged_actions import Actions, Tagger
from updater.planning.tagging.tags import Tag

_Piece = tuple[int, Match, Actions]
"""A rank as in `table_order.cut`, a match for untagged packets, and the plain actions."""


class TableCopy:
    """`slots` are those of one table, highest priority first."""

    def __init__(self, slots: Sequence[Slot], tag: Tag, tagger: Tagger) -> None:
        self._slots, self._tag, self._tagger = slots, tag, tagger
        self._serving = {
            s: s.new for s in slots if s.new and not serves_tag(s.new) and self._is_met(s)
        }
        self._index = MatchIndex((slot.match, slot) for slot in self._serving)

    def _is_met(self, slot: Slot) -> bool:
        return self._tag.marked(slot.match) is not None

    def _needs_copy(self, slot: Slot, rule: Rule) -> bool:
        variants = self._tagger.by_port(rule.match, rule.actions)
        is_same = [self._tagger.tagged(rule.actions, x.exact(IN_PORT), True) for x in variants]
        minds_tag = rule.match.mask & self._tag.bits
        return bool(slot.changed or minds_tag or any(x != rule.actions for x in is_same))

    def rules(self) -> list[Rule]:
        """The copies, whose priorities may be too high for a switch."""
        hidden: MatchIndex[int] = MatchIndex()
        pieces: list[_Piece] = []
        for slot in self._slots:
            rule = self._serving.get(slot)
            if rule and self._needs_copy(slot, rule):
                pieces.append((2 * slot.priority, slot.match, rule.actions))
            elif not rule and slot.match.overlaps(self._tag.mark) and not _is_leftover(slot):
                # It is going, or would take tagged packets for something else.
                headers = slot.match.without(self._tag.bits)
                hidden.add(headers, slot.priority)
                below = cut(self._index, headers, "new")
                pieces += (piece for piece in below if piece[0] <= 2 * slot.priority)
        if pieces and any(is_conjunctive(s.old) or is_conjunctive(s.new) for s in self._slots):
            return list(self._whole())
        return list({rule.match: rule for rule in self._stacked(pieces, hidden)}.values())

    def _copies(self, match: Match, actions: Actions, priority: int) -> Iterator[Rule]:
        for each in self._tagger.by_port(match, actions):
            spend("rules of the tagged copy")
            tagged = self._tagger.tagged(actions, each.exact(IN_PORT), True)
            marked = self._tag.marked(each)
            assert marked
            yield Rule(
                marked, tagged, priority + (each != match), COPY_COOKIE, self._slots[0].table
            )

    def _stacked(self, pieces: list[_Piece], hidden: MatchIndex[int]) -> Iterator[Rule]:
        """From the lowest up, each at the least priority that is above all it must be."""
        known = {(rank, match): actions for rank, match, actions in pieces}
        pending = sorted(known)
        while pending:
            rank, match = heapq.heappop(pending)
            headers = match.without(self._tag.bits)
            priority = max([rank // 2, *hidden.overlapping(headers)]) + 1
            for rule in self._copies(match, known[rank, match], priority):
                priority = rule.priority
                yield rule
            hidden.add(headers, priority)
            for slot in self._index.overlapping(match):
                key = 2 * slot.priority, slot.match
                if rank < key[0] and slot.priority <= priority and key not in known:
                    known[key] = self._serving[slot].actions
                    heapq.heappush(pending, key)

    def _whole(self) -> Iterator[Rule]:
        """The clauses of a conjunction must keep one priority, and their place among the rest."""
        bottom = self._slots[0].priority + 1
        levels = sorted({slot.priority for slot in self._serving})
        priorities = {priority: bottom + 2 * n for n, priority in enumerate(levels, 1)}
        # Where a conjunction has no rule for its id, the switch must not find this one.
        yield from self._copies(ANY.where(CONJ_ID, 0), (), bottom)
        for slot, rule in self._serving.items():
            yield from self._copies(slot.match, rule.actions, priorities[slot.priority])


def _is_leftover(slot: Slot) -> bool:
    return bool(slot.new and serves_tag(slot.new))
