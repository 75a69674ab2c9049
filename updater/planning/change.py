"""The difference that a mechanism is to plan, and the steps that go around its own.

A mechanism sees only flow entries and groups' buckets, in tables that begin at 0, between two sides
that both have all else that must be there: other owners' rules, every group and meter, and what an
unfinished update had sent. This takes two configurations to that form, and an outcome back from it.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from updater.analysis.ownership import unmanaged_in
from updater.network.configuration import Configuration
from updater.network.rule import Tables
from updater.network.topology import Topology
from updater.planning.first_tables import FirstTables
from updater.planning.flow_options import FlowOptions
from updater.planning.graph import in_sequence
from updater.planning.groups_and_meters import GroupsAndMeters
from updater.planning.idle_timeouts import without_idling
from updater.planning.job import Job
from updater.planning.levels import Mechanism
from updater.planning.limits.within_limits import with_room_for_bundles
from updater.planning.other_owners import OtherOwners
from updater.planning.plan import Outcome, Step
from updater.planning.resume.leftovers import settle


def _by_new_names(old: Configuration, topology: Topology) -> Tables:
    """The old rules. A switch that was renamed is known by its dpid."""
    names = {switch.dpid: name for name, switch in topology.switches.items()}
    return {
        names[dpid]: rules
        for name, rules in old.rules.items()
        if (dpid := old.topology.switches[name].dpid) in names
    }


def _as_tuples(tables: Tables) -> Tables:
    """What is worked out of a table is kept only if the table cannot change."""
    return {name: tuple(rules) for name, rules in tables.items()}


class Change:
    """`start` and `end` are what the switches have, `before` and `after` what mechanisms see.

    Raises PlanningError if a new rule would overwrite that of another owner.
    """

    def __init__(
        self,
        old: Configuration,
        new: Configuration,
        unacknowledged: Iterable[Step],
        unmanaged: Tables | None,
        first_tables: Mapping[str, int],
    ) -> None:
        self.topology, self._settings = new.topology.during_change_from(old.topology), new.settings
        listed = _by_new_names(old, self.topology)
        theirs = unmanaged_in(listed, new.settings) if unmanaged is None else unmanaged
        self._owners = OtherOwners(theirs)
        self.given_start = self._owners.added_to(listed)
        self.start = _as_tuples(self.given_start)
        self.end = _as_tuples(self._owners.kept_in(new.rules, self.start))
        self._settling, settled = settle(self.start, unacknowledged, new.settings.drain_seconds)
        self._groups_and_meters = GroupsAndMeters(settled, self.end)
        self._firsts = FirstTables(first_tables, settled, self.end)
        self.before = self._firsts.down(self._groups_and_meters.start)
        self.after = self._firsts.down(self._groups_and_meters.target)
        self._others = OtherOwners(self._firsts.down(theirs))

    def job(
        self,
        mechanism: Mechanism,
        options: FlowOptions,
        bundles: Collection[str],
        ruled_out: Mapping[str, str],
    ) -> Job:
        """What a mechanism is told."""
        topology = self._firsts.topology(self.topology)
        job = Job(topology, self._settings, mechanism, options, bundles, self._others, ruled_out)
        return with_room_for_bundles(job, self.before, self.after)

    def as_written(self, steps: Sequence[Step]) -> tuple[Step, ...]:
        """A mechanism's steps, with the switches' own table numbers."""
        return self._firsts.up(steps)

    def completed(self, outcome: Outcome) -> Outcome:
        """With the timeouts, the groups and the meters around its steps. Raises PlanningError."""
        outcome = without_idling(outcome, self.before, self.after, self._others)
        steps = self.as_written(outcome.steps)
        steps = self._groups_and_meters.around(steps, self._settings.drain_seconds)
        steps = in_sequence((self._settling, steps))
        self._owners.require_untouched(steps)
        return replace(outcome, steps=steps, warnings=(*outcome.warnings, *self._owners.warnings))
