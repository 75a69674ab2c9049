"""A round narrows one region, an ingress rule or a sub-rule, to the parts that have live flows.

Above an ingress rule at priority P, the first round has P+1 and P+2 for itself and puts its sub-
rules at P+3. A later one has the sub-rule's own priority and the next, and puts the new ones two
higher.
"""

import logging
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import ClassVar

from updater.analysis.sub_rules import Part, covering_parts, equal_parts
from updater.execution.migration.edge_switch import MigrationError, Task, Write, deletion
from updater.execution.migration.sub_rules import IngressRun, SubRule
from updater.formats.ofctl.matches import format_match
from updater.network.messages import FlowMod
from updater.planning.flow_options import REDIRECTS_AT_ONCE

log = logging.getLogger(__name__)

_RETRY_HEARTBEATS = 4


class HaltedError(Exception):
    """The round was called off before it had changed any packet's way."""


class Budget:
    """One switch's. A rule counts from before it is sent until it is known to be gone."""

    def __init__(self, ingresses: Sequence[IngressRun]) -> None:
        self.limit = 0
        self.rounds: list[Round] = []
        self.totals: Counter[str] = Counter()
        self._ingresses = ingresses

    @property
    def used(self) -> int:
        """The sub-rules that may be on the switch."""
        return sum(len(ingress.sub_rules) for ingress in self._ingresses)

    def room(self, more_redirects: int = 0) -> int:
        """The sub-rules that can still be promised, if so many more redirects are added."""
        redirects = more_redirects + sum(each.redirects for each in self.rounds)
        promised = sum(each.slots for each in self.rounds)
        return self.limit - self.used - promised - max(0, redirects - REDIRECTS_AT_ONCE)


class Round(ABC):
    """One narrowing of a sub-rule, or without a `parent` of the ingress rule itself."""

    FIRST_REDIRECTS: ClassVar[int] = 0
    LATER_REDIRECTS: ClassVar[int] = 0

    def __init__(
        self, budget: Budget, ingress: IngressRun, parent: SubRule | None, slots: int
    ) -> None:
        self.ingress = ingress
        self.parent = parent
        self.slots = slots
        """The sub-rules that it is promised, and has not made yet."""
        self.redirects = self.LATER_REDIRECTS if parent else self.FIRST_REDIRECTS
        self.is_redirecting = False
        self.watches_until = 0.0
        self.edge_switch = ingress.edge_switch
        self.options = ingress.terms.options
        self.region = parent.rule.match if parent else ingress.new.match
        self.priority = parent.rule.priority if parent else ingress.new.priority + 1
        self._budget = budget
        self._made: list[SubRule] = []

    def __str__(self) -> str:
        return f"{self.ingress}, {type(self).__name__} round on {format_match(self.region)}"

    @classmethod
    @abstractmethod
    def first_slots(cls, ingress: IngressRun, room: int, waiting: int) -> int:
        """What to promise a first round, if so many ingress rules wait for this much room."""

    @abstractmethod
    def narrow(self) -> Task[None]:
        """Make the sub-rules, and move the rest. Raises HaltedError or MigrationError."""

    def removals(self) -> list[Write]:
        """What removes the round's own rules."""
        return []

    def run(self) -> Task[None]:
        """Narrow the region, or else leave it as it was."""
        log.debug("%s: begins with %d slots", self, self.slots)
        try:
            yield from self.narrow()
        except (HaltedError, MigrationError) as error:
            log.debug("%s: back to the old rule: %s", self, str(error) or "called off")
            self.ingress.failure = self.ingress.failure or str(error)
            yield from self.restore()

    def check_halt(self) -> None:
        """Raise HaltedError if the round is no longer wanted."""
        if self.ingress.is_halting or self.ingress.is_cut or self.ingress.failure:
            raise HaltedError

    def take_share(self) -> int:
        """Its slots, and its share of what no one is promised."""
        rivals = sum(each.slots > 0 for each in self._budget.rounds)
        self.slots += max(0, self._budget.room()) // max(rivals, 1)
        return self.slots

    def add_sub_rules(
        self, parts: Sequence[Part], then: Callable[[list[Write]], Task[None]] | None = None
    ) -> Task[None]:
        """`then` is given the writes, to send with its own."""
        made = [self.ingress.add_sub_rule(part, self.priority + 2, len(parts)) for part in parts]
        self._made, self.slots = [sub_rule for sub_rule, _ in made], 0
        writes = [write for _, write in made]
        yield from then(writes) if then else self.edge_switch.write(*writes)
        for sub_rule in self._made:
            sub_rule.works_at = self.edge_switch.now

    def release(
        self,
        also: Iterable[Write] = (),
        first: Iterable[Write] = (),
        heard: Callable[[bool], None] = lambda _: None,
    ) -> Task[None]:
        """Move the rest of the region to the new configuration. `heard` is as for a write."""
        log.debug("%s: hands over, keeping %d sub-rules", self, len(self._made))
        write = partial(self.edge_switch.write, *first, heard=heard)
        if self.parent:
            self.parent.is_taken, self.parent.retry_at = False, float("inf")
            yield from write(deletion(self.parent.rule), *also)
            self.ingress.forget(self.parent)
        else:
            yield from write(partial(FlowMod, rule=self.ingress.new), *also)
            self.ingress.turned_at = self.edge_switch.now

    def restore(self, part: Part | None = None) -> Task[None]:
        """Leave the whole region on the old configuration, as it was."""
        writes = [deletion(sub_rule.rule) for sub_rule in self._made]
        again = None
        if self.parent:
            again, write = self.ingress.add_sub_rule(part or self.parent.part, self.priority)
            again.since = self.parent.since
            again.retry_at = (
                self.edge_switch.now + _RETRY_HEARTBEATS * self.options.heartbeat_seconds
            )
            writes.append(write)
        yield from self.edge_switch.write(*writes, *self.removals())
        for sub_rule in self._made:
            self.ingress.forget(sub_rule)
        if again:
            again.works_at = self.edge_switch.now


class Division(Round):
    """Periodic division (Reitblatt et al., section 7): cut blindly, and let parts idle out."""

    @classmethod
    def first_slots(cls, ingress: IngressRun, room: int, waiting: int) -> int:
        """An equal share of half the room. The other half is for later divisions."""
        return max(1, (room + 1) // 2 // waiting)

    def parts(self) -> list[Part]:
        """Those that become sub-rules."""
        return equal_parts(self.region, self.options.split, self.slots)

    def narrow(self) -> Task[None]:
        """Make the sub-rules, and only then move what is beneath them."""
        yield from self.add_sub_rules(self.parts())
        yield from self.release()

    def restore(self, part: Part | None = None) -> Task[None]:
        """The parent was never touched, and may have idled out since."""
        if self.parent:
            self.parent.is_taken, self.parent = False, None
        self._made = [sub_rule for sub_rule in self._made if self.ingress.turned_at is None]
        yield from super().restore()


class Feedback(Division):
    """End-host feedback: keep the flows that the hosts have listed."""

    @classmethod
    def first_slots(cls, ingress: IngressRun, room: int, waiting: int) -> int:
        """One for each listed flow, as far as there is room."""
        return max(1, min(len(ingress.terms.options.listed or ()), room))

    def parts(self) -> list[Part]:
        """The cover of the listed flows. Later rounds cut blindly."""
        if self.parent:
            return super().parts()
        options = self.options
        return covering_parts(self.region, options.listed or (), options.split, self.slots)
