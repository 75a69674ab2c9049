"""Sequential probing: one versioned rule that, once seen, vouches for every change before it.

This is section 3.2.1 of Kuźniar et al. It is sound on a switch that keeps changes in order. On one
that does not, the version rule vouches for the changes that were in one atomic bundle with it.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from updater.acks.dispatcher import Dispatcher, Receipt
from updater.acks.probing.marks import OWN_MAC, TO_CONTROLLER
from updater.acks.probing.pacer import Pace, deadline_seconds, is_resting
from updater.acks.probing.probes import Sighting, real_header
from updater.acks.probing.watch import Finding
from updater.acks.profile import Barriers
from updater.acks.setup import AckSetup, switches_at_top
from updater.acks.states import Technique
from updater.network.actions import Output, ReservedPort, SetField
from updater.network.clock import Clock
from updater.network.configuration import Settings
from updater.network.fields import DL_DST, DL_SRC, IN_PORT
from updater.network.match import ANY, Match
from updater.network.rule import MAX_PRIORITY, PROBE_COOKIE, Rule, Tables
from updater.network.topology import Port

VERSIONS = 4096
_UNVERSIONED = OWN_MAC + 3
_VERSION_ZERO = OWN_MAC + 0x1000
_SMALLEST_BATCH, _LARGEST_BATCH = 4, 64
_BATCHES_PER_BACKLOG = 20
"""Each version rule takes a change's time from the switch, and each longer batch delays an ack."""


@dataclass(frozen=True, slots=True)
class SequencePath:
    """The probe enters from one neighbour, gets the version as its address, and is caught by
    another, or by the same if there is only one link."""

    entry: Sighting
    match: Match
    output: int
    caught_at: Port
    table: int = 0

    @property
    def is_injected(self) -> bool:
        """Whether the probe goes from and to the controller, for want of a neighbour."""
        return self.output == ReservedPort.CONTROLLER

    def rule(self, version: int) -> Rule:
        """The version rule."""
        output = TO_CONTROLLER if self.is_injected else Output(self.output)
        actions = (SetField(DL_DST, _VERSION_ZERO + version), output)
        return Rule(self.match, actions, MAX_PRIORITY, PROBE_COOKIE, self.table)


def sequence_paths(setup: AckSetup, tables: Tables, plain: bool = False) -> dict[str, SequencePath]:
    """A path for each switch that may be probed in sequence. `plain` is as for `Chooser`."""
    at_top = setup.at_top | switches_at_top(tables, setup.first_tables)
    paths = {}
    for switch in setup.topology.switches:
        technique, profile = setup.technique_of(switch), setup.profile_of(switch)
        lies = profile.barriers if profile else None
        has_bundles = profile is not None and profile.bundles_atomically and not plain
        is_sound = lies is Barriers.EARLY or (lies is Barriers.REORDERING and has_bundles)
        is_wanted = technique is Technique.SEQUENTIAL or (technique.probes and is_sound)
        if not is_wanted or switch in at_top or not setup.owns(switch):
            continue
        if path := _by_neighbours(setup, switch, at_top):
            paths[switch] = path
        elif profile and not plain and (profile.injects_truly or not setup.topology.peers[switch]):
            own = Port(switch, ReservedPort.CONTROLLER.value)
            match = ANY.where(DL_SRC, _UNVERSIONED).where(DL_DST, _UNVERSIONED)
            entry = Sighting(own, real_header(match, []) or 0)
            paths[switch] = SequencePath(entry, match, own.number, own, profile.first_table)
    return paths


def _by_neighbours(setup: AckSetup, switch: str, at_top: frozenset[str]) -> SequencePath | None:
    peers, marking = setup.topology.peers[switch], setup.marking
    for out, far in peers.items():
        if far.switch in setup.marks and far.switch != switch and far.switch not in at_top:
            way_in = next((number for number in peers if number != out), out)
            mark = setup.marks[far.switch] & ~marking.free_bits
            match = marking.kinds[0].where(marking.field, mark).where(IN_PORT, way_in)
            match = match.where(DL_DST, _UNVERSIONED + (setup.sequence_offset << 16))
            entry = Sighting(Port(switch, way_in), real_header(match, []) or 0)
            output = ReservedPort.IN_PORT.value if way_in == out else out
            return SequencePath(entry, match, output, far, setup.first_tables.get(switch, 0))
    return None


@dataclass(eq=False, slots=True)
class _Batch:
    version: int
    issued_at: float
    members: list[Callable[[Finding], None]]
    answered_at: float | None = None
    is_bundle: bool = False


class Sequencer:
    """Versions are used again in a circle. That is safe because at most half are in use at once,
    and a probe counts only for versions that were issued before it was sent."""

    def __init__(
        self,
        path: SequencePath,
        installed: Rule,
        settings: Settings,
        pace: Pace,
        clock: Clock,
        dispatcher: Dispatcher,
    ) -> None:
        self.path = path
        self.works = True
        self.missed_at: float | None = None
        """For the batch that has just been seen: when the last probe was sent that missed it."""
        self._probed_at = -math.inf
        self._switch = path.entry.port.switch
        self._settings = settings
        self._pace = pace
        self._clock = clock
        self._dispatcher = dispatcher
        version = installed.actions[0]
        self._version = version.value - _VERSION_ZERO if isinstance(version, SetField) else 0
        self._forming: list[Callable[[Finding], None]] = []
        self._out: deque[_Batch] = deque()
        self._peak_backlog = 0
        self._progress_at = 0.0
        self._ticking = False

    def add(self, then: Callable[[Finding], None], backlog: int) -> None:
        """Follow a change that was just sent. A deep backlog makes for large batches, which cost
        the switch less; a shallow one for small batches, which are acknowledged sooner."""
        self._forming.append(then)
        self._peak_backlog = max(self._peak_backlog, backlog)
        by_load = min(
            max(self._peak_backlog // _BATCHES_PER_BACKLOG, _SMALLEST_BATCH), _LARGEST_BATCH
        )
        if len(self._forming) >= (self._settings.sequential_batch or by_load):
            self._issue()

    def pump(self) -> None:
        """Close a short batch, unless the switch is still busy with the one before."""
        is_fixed = self._settings.sequential_batch is not None
        if self._forming and not (self._out and (is_fixed or self._out[-1].answered_at is None)):
            self._issue()
        if not self._out and not self._forming:
            self._peak_backlog = 0

    @property
    def is_idle(self) -> bool:
        """Whether no version is awaited."""
        return not (self._out or self._forming)

    def version_for_bundle(self, members: list[Callable[[Finding], None]]) -> Rule:
        """The rule to put into a bundle. It must be idle, and issues no other until that is seen,
        since a later version would say nothing of this bundle."""
        self._version = (self._version + 1) % VERSIONS
        self._out.append(_Batch(self._version, self._clock.now, members, is_bundle=True))
        return self.path.rule(self._version)

    def bundle_ended(self, is_committed: bool) -> None:
        """The switch has answered that bundle's commit, or has refused it."""
        if self._out and self._out[0].is_bundle:
            if is_committed:
                self._answered(self._out[0])
            else:
                self._out.clear()

    def _issue(self) -> None:
        if len(self._out) >= VERSIONS // 2 or (self._out and self._out[0].is_bundle):
            return
        self._version = (self._version + 1) % VERSIONS
        batch = _Batch(self._version, self._clock.now, self._forming)
        self._forming = []
        self._out.append(batch)
        give_up = partial(self._give_up, Finding.NO_PROOF)
        # Without a barrier between them, even an orderly switch may take the version first.
        self._dispatcher.send_barrier(self._switch)
        receipt = Receipt(partial(self._answered, batch), give_up, give_up)
        self._dispatcher.flow_mod(self._switch, self.path.rule(batch.version), False, receipt)
        self._dispatcher.send_barrier(self._switch)

    def _answered(self, batch: _Batch) -> None:
        batch.answered_at = self._clock.now
        if not self._ticking:
            self._tick()

    def _tick(self) -> None:
        since = self._out[0].answered_at if self._out else None
        self._ticking = since is not None
        if since is None:
            return
        waited, lag = self._clock.now - max(since, self._progress_at), self._settings.lag_seconds
        if waited > deadline_seconds(lag):
            self._give_up(Finding.NO_ANSWER)
        elif not is_resting(waited, lag):
            previous, self._probed_at = self._probed_at, self._clock.now
            self._dispatcher.probe(self.path.entry, partial(self._seen, previous, self._clock.now))
        self._clock.call_later(self._pace.interval(self._dispatcher), self._tick)

    def _seen(self, previous_at: float, sent_at: float, seen: Sighting) -> None:
        version = DL_DST.get(seen.header) - _VERSION_ZERO
        shown = next(
            (b for b in self._out if b.version == version and b.issued_at <= sent_at), None
        )
        while shown in self._out and seen.port == self.path.caught_at:
            self._progress_at = self._clock.now
            batch = self._out.popleft()
            was_due = batch.answered_at is not None and batch.answered_at <= previous_at
            self.missed_at = previous_at if was_due else None
            for then in batch.members:
                then(Finding.ACTIVE)

    def _give_up(self, finding: Finding, _reason: str = "") -> None:
        self.works = False
        members = [then for batch in self._out for then in batch.members] + self._forming
        self._out.clear()
        self._forming = []
        for then in members:
            then(finding)
