"""Running a mechanism within the table sizes and link capacities, from any start."""

from dataclasses import replace
from functools import partial

from updater.analysis.table_facts import changes_between
from updater.network.configuration import Demand
from updater.network.rule import Tables
from updater.planning.job import Job
from updater.planning.levels import Consistency, Mechanism
from updater.planning.limits.bandwidth import Bandwidth
from updater.planning.limits.rounds import Leg, Method, NoRoomError, standing_rules, within_tables
from updater.planning.mechanisms.eventual import Eventual
from updater.planning.mechanisms.per_flow import is_one_wave
from updater.planning.mechanisms.per_packet import PerPacket
from updater.planning.mechanisms.registry import definitions
from updater.planning.outcomes import one_after_another
from updater.planning.plan import Outcome
from updater.planning.resume.leftovers import Leftovers


def with_room_for_bundles(job: Job, old: Tables, new: Tables) -> Job:
    """A switch may add all of a bundle's rules before it deletes any."""
    bundles = {name for name in job.bundles if name in job.topology.switches}
    for name in list(bundles):
        if (size := job.topology.switches[name].table_size) is not None:
            before, after = ({name: side.get(name, ())} for side in (old, new))
            added = sum(not change.old for change in changes_between(before, after))
            if len(before[name]) + added + standing_rules(job.topology, name) > size:
                bundles.remove(name)
    return replace(job, bundles=frozenset(bundles))


def within_limits(job: Job, start: Tables, end: Tables, demands: tuple[Demand, ...]) -> Outcome:
    """The job's mechanism, in as many parts as the limits ask for. Raises PlanningError."""
    topology, mechanism, target = job.topology, job.mechanism, end
    leftovers = Leftovers(start)
    is_weak = not mechanism.level.implies(Consistency.PER_PACKET)
    job = replace(job, old_marks=leftovers.marks if leftovers.in_use else ())
    careful = PerPacket.of(replace(job, mechanism=Mechanism.AUTO) if is_weak else job)
    first: list[Outcome] = []
    last: list[Outcome] = []
    if leftovers:
        reason = "The tagged copy of the update that did not finish is taken down."
        removal = Outcome(leftovers.removal(), Mechanism.AUTO, (reason,), moves=())
        if leftovers.in_use:
            target, last = leftovers.added_to(target), [removal]
        else:
            start, first = leftovers.taken_from(start), [removal]
    method: Method = careful.plan
    plan = definitions()[mechanism].plan
    if plan is not definitions()[Mechanism.AUTO].plan and not leftovers.in_use:
        method = partial(plan, job)

    has_demands = demands and any(link.capacity_bps is not None for link in topology.links)
    has_sizes = any(switch.table_size is not None for switch in topology.switches.values())
    divisible = not (careful.is_per_flow and (has_demands or has_sizes))
    divisible = divisible or is_one_wave(method(start, target))
    legs, notes = [Leg(target, method, divisible)], []
    if has_demands:
        bandwidth = Bandwidth(topology, demands, start, target)
        legs = bandwidth.legs(method, careful, divisible)
        remarks = tuple(bandwidth.reasons), tuple(bandwidth.warnings)
        notes = [Outcome((), Mechanism.AUTO, *remarks, ())]
    try:
        middle = within_tables(topology, start, legs, end)
    except NoRoomError:
        if mechanism is not Mechanism.UNORDERED or leftovers.in_use:
            raise
        legs[-1] = Leg(target, Eventual(topology, keeps_table_order=False).plan, False)
        middle = within_tables(topology, start, legs, end)
    return one_after_another([*first, *middle, *last, *notes], job.settings.drain_seconds)
