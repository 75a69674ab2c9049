"""An old and a new configuration side by side, at the cost of what differs.

A packet that meets no changed rule fares alike under both. So the old one is looked at only for
the headers that can meet one. The new one is looked at for those too, and for the others only as
far as nothing is known of them.
"""

import logging
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from math import prod
from typing import Any

from updater.formats.properties.sentences import Property
from updater.network import fields as f
from updater.network.configuration import Configuration
from updater.network.index import widest
from updater.network.match import ANY
from updater.verification.change.known import kept, key_of
from updater.verification.ctl.failures import Failures
from updater.verification.reach import ReachChange, reach_changes
from updater.verification.switch.batches import fields_in
from updater.verification.switch.outputs import CARRIED_BITS
from updater.verification.verifier import Verifier

log = logging.getLogger(__name__)

_MAX_COMBINATIONS = 1000
_TTL_BITS = f.NW_TTL.bits | f.MPLS_TTL.bits


class Comparison:
    """`start` is a verifier of the old configuration, and `known` what was kept of that."""

    def __init__(
        self,
        start: Verifier,
        new: Configuration,
        known: Mapping[str, Any],
        open_vswitch: Collection[str] = (),
    ) -> None:
        self.differences = start.differences(new)
        self._changed = start.changed_rules(new)
        found = {
            each: kept(known, key_of(each.formula, open_vswitch), each.formula)
            for each in start.properties
        }
        self._known = {each: x for each, x in found.items() if x is not None}
        failing = (match for each in self._known.values() for match in each.failing)
        scope = widest([*self.differences, *failing]) if self._known == found else [ANY]
        self._is_whole = ANY in scope
        log.debug("%d matches differ; looking at %d", len(self.differences), len(scope))
        self.new = start.for_part(new, scope)
        self._old = start.for_part(start.configuration, self.differences)
        self._failures: dict[Property, tuple[Failures, Failures]] = {}

    @cached_property
    def _passes(self) -> list[int]:
        """The rewritten bits that no rule reads, in the groups that are watched together.

        Tables that each write a field of their own make a product of states, so then each field
        is compared by itself. The first group is watched by the two main verifiers.
        """
        old, new = self._old, self.new
        old.share(new, self._changed)
        read = 0
        for model in (*old.models.values(), *new.models.values()):
            read |= model.read_bits
        sets_ttl = any(
            f.NW_TTL.bits in x.features(y).values for x in (old, new) for y in self._changed
        )
        # A decrement is compared as an effect. As a value, it would count the hops of each path.
        unread = (old.written_bits | new.written_bits) & CARRIED_BITS & ~read
        unread &= ~_TTL_BITS | f.NW_TTL.bits * sets_ttl
        combinations = (
            prod(
                len(each) + 1 for bits, each in side.features(name).values.items() if bits & unread
            )
            for side in (old, new)
            for name in side.configuration.topology.switches
        )
        passes = [unread if self.differences else 0]
        if max(combinations, default=0) > _MAX_COMBINATIONS:
            passes = [0, *(field.bits & unread for field in fields_in(unread))]
        for side in (old, new):
            side.watch(read | passes[0])
        return [read | bits for bits in passes]

    def failures(self, checked: Property) -> tuple[Failures, Failures]:
        """Before and after."""
        if checked not in self._failures and self._passes:
            after, inside = self.new.failures(checked.formula), self._old.failures(checked.formula)
            outside, ports = ~self._old.headers, {**inside.by_port, **after.by_port}
            before = {port: inside.at(port) | after.at(port) & outside for port in ports}
            self._failures[checked] = replace(after, by_port=before), after
        return self._failures[checked]

    def is_vacuous(self, checked: Property) -> bool:
        """Whether no packet meets its premise under the new configuration."""
        if self._is_whole:
            return self.new.is_vacuous(checked.formula)
        return self._known[checked].is_vacuous

    def reach(self, ports: Mapping[str, Collection[int]] | None) -> list[ReachChange]:
        """What changes for traffic."""
        if not self.differences:
            return []
        watching = []
        for bits in self._passes[1:]:
            old, new = (
                x.for_part(x.configuration, self.differences) for x in (self._old, self.new)
            )
            for side, main in ((old, self._old), (new, self.new)):
                side.models = main.models
                side.watch(bits)
            watching.append((old, new))
        return reach_changes(self._old, self.new, ports, watching)
