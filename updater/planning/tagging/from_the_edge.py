"""An update in which a scope of traffic is tagged as it enters, with the best tag that fits it."""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from updater.analysis.slots import Delta, Slot, lay_over
from updater.network.fields import IN_PORT
from updater.network.rule import Tables
from updater.network.topology import Port, Topology
from updater.planning.graph import Graph, in_sequence
from updater.planning.job import Job
from updater.planning.plan import Outcome, PlanningError, Stage
from updater.planning.table_order import in_table_order
from updater.planning.tag_use import TagUse
from updater.planning.tagging.free_priorities import lowered
from updater.planning.tagging.ingress_rules import IngressRules
from updater.planning.tagging.path_labels import LabelledCopy
from updater.planning.tagging.pipeline_copy import PipelineCopy
from updater.planning.tagging.scope import Scope
from updater.planning.tagging.tag_choice import usable_tags
from updater.planning.tagging.tagged_actions import Tagger
from updater.planning.tagging.tagged_copy import Share, TaggedCopy
from updater.planning.tagging.tags import LabelTag, Tag, harms_of
from updater.planning.tagging.two_phase import add_two_phase
from updater.planning.wording import rule_text, some_of

logger = logging.getLogger(__name__)


def tags_for(job: Job, delta: Delta) -> list[Tag]:
    """The tags that may cross the links in this update, best first. Raises PlanningError."""
    rules = ((name, x) for side in (delta.new, delta.old) for name in side for x in side[name])
    return usable_tags(job.settings, rules, job.old_marks, job.ruled_out)


def with_tag(
    outcome: Outcome, topology: Topology, tag: Tag, taggers: Mapping[str, Tagger]
) -> Outcome:
    """With what the operator must know of a tag that these switches treat."""
    ports = (Port(name, port) for name, tagger in taggers.items() for port in tagger.ports)
    if links := tuple(sorted((near, topology.peers[near.switch][near.number]) for near in ports)):
        use = TagUse(tag.name, tag.stamp, tag.match, tag.strip, links)
        outcome = replace(outcome, tags=(use,), warnings=(*outcome.warnings, tag.warning))
    if flooding := [name for name, tagger in taggers.items() if tagger.floods_in_part]:
        harm = (
            f"Tagged traffic that is flooded at {some_of(flooding)} reaches only the links and the "
            "hosts that the topology names."
        )
        outcome = replace(outcome, harms=(*outcome.harms, harm))
    return outcome


@dataclass(frozen=True)
class FromTheEdge:
    """`may_be_blind` is false if no packet is known to meet a change after NORMAL or the like."""

    job: Job
    delta: Delta
    scope: Scope
    shares: Sequence[Share] = ()
    crossing: IngressRules | None = None
    may_be_blind: bool = True

    def plan(
        self,
        outcome: Outcome,
        graph: Graph,
        plain: Mapping[Slot, int],
        tags: Sequence[Tag],
        replan: Callable[[Tables, Tables, Tag], Outcome],
    ) -> Outcome:
        """Put the tagged copy up around the `plain` changes of the graph.

        Where priorities must be freed first, `replan` is asked to plan between the moved rules.
        """
        self._let_old_tags_pass()
        tag, copy = self._first_that_fits(tags)
        if ceilings := copy.crowded_tables():
            return self._with_room(ceilings, lambda old, new: replan(old, new, tag))
        add_two_phase(graph, copy, self.scope, plain, self.crossing)
        outcome = with_tag(outcome, self.job.topology, tag, copy.taggers)
        guarded = set().union(*copy.guarded.values())
        stamped = (headers for each in self.scope.stamped.values() for headers in each)
        harms = [*outcome.harms, *(harms_of(tag, stamped, guarded) if guarded else ())]
        blind = [name for name, tagger in copy.taggers.items() if tagger.is_blind]
        if blind and self.may_be_blind:
            harms.append(
                f"Traffic that {some_of(blind)} sends over a link by NORMAL, or by a port number "
                "in a field, cannot carry the tag. It may meet new rules and then old ones."
            )
        return replace(outcome, steps=graph.steps(), harms=tuple(harms))

    def _first_that_fits(self, tags: Iterable[Tag]) -> tuple[Tag, TaggedCopy]:
        ingresses = self.crossing.ingresses if self.crossing else ()
        refusal = PlanningError("a path label needs switches of one table")
        for tag in tags:
            kind = TaggedCopy if self.delta.is_one_table else PipelineCopy
            scope = self.scope
            if isinstance(tag, LabelTag):
                if kind is PipelineCopy:
                    continue
                kind = LabelledCopy
            if kind is not TaggedCopy:
                scope = replace(scope, at_once=True)
            try:
                return tag, kind(self.job.topology, self.delta, scope, tag, self.shares, ingresses)
            except PlanningError as error:
                logger.debug("the %s tag does not fit: %s", tag.name, error)
                refusal = error
        raise refusal

    def _let_old_tags_pass(self) -> None:
        for switch, stamps in self.scope.stamped.items():
            self.scope.bypassed[switch] += (
                stamp.narrowed(mark)
                for mark in self.job.old_marks
                for stamp in stamps
                if stamp.exact(IN_PORT) is None and stamp.overlaps(mark)
            )

    def _with_room(
        self, ceilings: dict[tuple[str, int], int], plan: Callable[[Tables, Tables], Outcome]
    ) -> Outcome:
        old, new = low = self.delta.old, self.delta.new
        for (switch, table), ceiling in ceilings.items():
            logger.debug("%s: the rules of table %d move below %d", switch, table, ceiling + 1)
            self._require_movable(switch, table, ceiling)
            low = lowered(*low, {switch: ceiling}, table, self.job.owners)
        switches, middle = {switch for switch, _ in ceilings}, plan(*low)
        parts = (
            in_table_order(lay_over(switches, old, low[0]), Stage.MAKE_ROOM),
            middle.steps,
            in_table_order(lay_over(switches, low[1], new), Stage.RESTORE),
        )
        return replace(middle, steps=in_sequence(parts))

    def _require_movable(self, switch: str, table: int, ceiling: int) -> None:
        for slot in self.delta.slots[switch]:
            is_high = slot.table == table and slot.priority > ceiling
            if is_high and slot.old and self.job.owners.owns(switch, slot.key):
                ours = next((s for s in self.delta.changes if s.switch == switch), None)
                ours = ours or self.delta.changes[0]
                raise PlanningError(
                    f"changing {rule_text(ours.new or ours.old or slot.old)} on {ours.switch} "
                    f"needs helper rules on {switch} above {rule_text(slot.old)}, which has "
                    f"another owner and cannot be moved. It must be at priority {ceiling} or below"
                )
