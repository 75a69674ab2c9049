"""The tagged copy for switches with more than one table, where the tag goes on in table 0.

It needs no model of the rules, so it serves whatever they do. Table 0 has the stamps, and a copy of
its own new rules above the guards. Each later table has only the copies that it needs.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import groupby

from updater.analysis.slots import Delta, Slot
from updater.network import actions as a
from updater.network import extensions as nx
from updater.network import fields as f
from updater.network.index import MatchIndex, widest
from updater.network.match import ANY, Match
from updater.network.rule import HIGHEST_HELPER, LAST_TABLE, Rule
from updater.planning.plan import PlanningError
from updater.planning.tagging.later_tables import TableCopy
from updater.planning.tagging.tagged_copy import Band, Helper, TaggedCopy
from updater.planning.wording import SMALLER_UPDATES, rule_text

UNTRACKED = ANY.where(f.CT_STATE, 0, f.CtState.TRK)


def few_matches(matches: list[Match], slots: list[Slot]) -> list[Match]:
    """These, or one that covers them all if cutting table 0 to each would make more rules."""
    matches = widest(matches)
    first = MatchIndex((slot.match, slot) for slot in slots if not slot.table)
    if len(matches) < 2:
        return matches
    kind, *others = {match.exact(f.DL_TYPE) for match in matches}
    hull = ANY if others or kind is None else ANY.where(f.DL_TYPE, kind)
    most, count = len(first.overlapping(hull)), 0
    for match in matches:
        if (count := count + len(first.overlapping(match))) > most:
            return [hull]
    return matches


def tables_of(slots: list[Slot]) -> dict[int, list[Slot]]:
    """One switch's flow tables."""
    return {n: list(each) for n, each in groupby(slots, lambda s: s.table) if n <= LAST_TABLE}


def returns_to_start(switch: str, delta: Delta) -> bool:
    """Whether tracked packets come back to table 0. Others could not be told from fresh ones."""
    found = False
    for rule in (x for slot in delta.slots[switch] for x in (slot.old, slot.new) if x):
        for action in a.every_action(rule.actions):
            found |= isinstance(action, nx.Ct) and action.table == 0
            if isinstance(action, nx.ResubmitAs | a.Resubmit):
                is_back = (rule.table if action.table is None else action.table) == 0
            else:
                is_back = action == a.Output(a.TO_TABLE) or (
                    isinstance(action, nx.Conjunction) and not rule.table
                )
            if is_back:
                raise PlanningError(
                    f"this update needs a version tag, but {switch} looks packets up in table 0 "
                    f"twice, for {rule_text(rule)}. {SMALLER_UPDATES}, or use atomic bundles"
                )
    return found


class PipelineCopy(TaggedCopy):
    """The scope must be tagged in step, and the delta must have all rules for what is stamped."""

    @cached_property
    def _recirculating(self) -> set[str]:
        return {name for name in self._delta.slots if returns_to_start(name, self._delta)}

    def _add(self, switch: str, helper: Helper) -> None:
        if helper.band < Band.BYPASS and switch in self._recirculating:
            if not helper.match.overlaps(UNTRACKED):
                return
            helper = helper._replace(match=helper.match.narrowed(UNTRACKED))
        super()._add(switch, helper)

    def _copy(self, family: Match, entering: list[tuple[str, Match]]) -> set[str]:
        reached = pending = {switch for switch, _ in entering}
        stamped = widest(headers.without(self._delta.loose_bits) for _, headers in entering)
        self._later: list[tuple[str, Rule]] = []
        arriving: set[str] = set()
        while pending:
            for switch in sorted(pending):
                slots, tagger = self._delta.slots[switch], self._taggers[switch]
                for number, table in tables_of(slots).items():
                    copies = TableCopy(table, self._tag, tagger).rules() if number else ()
                    self._later += ((switch, self._checked(switch, rule)) for rule in copies)
                if switch in self._recirculating or self._peers[switch]:
                    for headers in stamped:
                        self._carry(switch, headers, Band.COPY, family)
                arriving.update(self._peers[switch][port].switch for port in tagger.ports)
            pending = arriving - reached
            reached = reached | pending
        # Where no tagged packet comes from a link, nothing needs table 0's copy.
        for switch in reached - arriving - self._recirculating:
            self._forget(switch, Band.COPY)
        return reached if not self._tag.is_local else reached & self._recirculating

    def crowded_tables(self) -> dict[tuple[str, int], int]:
        ceilings = super().crowded_tables()
        for switch, rule in self._later:
            if rule.priority > HIGHEST_HELPER:
                table = tables_of(self._delta.slots[switch])[rule.table]
                ceilings[switch, rule.table] = HIGHEST_HELPER - 4 * (len(table) + 1)
        return ceilings

    def rules(self) -> Iterator[tuple[Helper, str, Rule]]:
        yield from super().rules()
        for switch, rule in self._later:
            yield Helper(Band.LATER_TABLE, 0, rule.match), switch, rule
