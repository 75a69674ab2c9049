"""Sequential probing: one versioned rule that, once seen, vouches for every change before it."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from updater.acks.dispatcher import Dispatcher, Receipt
from updater.acks.probing.marks import OWN_MAC
from updater.acks.probing.pacer import Pace, deadline_seconds, is_resting
from updater.acks.probing.probes import Sighting, real_header
from updater.acks.probing.watch import Finding
from updater.acks.profile import Barriers
from updater.acks.setup import AckSetup, switches_at_top
from updater.acks.states import Technique
from updater.network.actions import Output, ReservedPort, SetField
from updater.network.clock import Clock
from updater.network.configuration import Settings
from updater.network.fields import DL_DST, IN_PORT
from updater.network.match import Match
from updater.network.rule import MAX_PRIORITY, PROBE_COOKIE, Rule, Tables
from updater.network.topology import Port

VERSIONS = 4096
_UNVERSIONED = OWN_MAC + 3
_VERSION_ZERO = OWN_MAC + 0x1000
_SMALLEST_BATCH, _LARGEST_BATCH = 4, 64
_BATCHES_PER_BACKLOG = 75


@dataclass(frozen=True, slots=True)
class SequencePath:
    """The probe enters from one neighbour, gets the version as its address, and is caught by
    another, or by the same if there is only one link."""

    entry: Sighting
    match: Match
    output: int
    caught_at: Port

    def rule(self, version: int) -> Rule:
        actions = (SetField(DL_DST, _VERSION_ZERO + version), Output(self.output))
        return Rule(self.match, actions, MAX_PRIORITY, PROBE_COOKIE)


def sequence_paths(setup: AckSetup, tables: Tables) -> dict[str, SequencePath]:
    """A path for each switch that may be probed in sequence."""
    at_top = setup.at_top | switches_at_top(tables)
    paths = {}
    address = _UNVERSIONED + (setup.sequence_offset << 16)
    for switch, peers in setup.topology.peers.items():
        technique, profile = setup.technique_of(switch), setup.profile_of(switch)
        is_early = profile is not None and profile.barriers is Barriers.EARLY
        if switch in at_top or not (
            technique is Technique.SEQUENTIAL or (technique.probes and is_early)
        ):
            continue
        for out, far in peers.items():
            if far.switch in setup.marks and far.switch != switch and far.switch not in at_top:
                way_in = next((number for number in peers if number != out), out)
                match = setup.marking.kinds[0].where(setup.marking.field, setup.marks[far.switch])
                match = match.where(IN_PORT, way_in).where(DL_DST, address)
                entry = Sighting(Port(switch, way_in), real_header(match, []) or 0)
                output = ReservedPort.IN_PORT.value if way_in == out else out
                paths[switch] = SequencePath(entry, match, output, far)
                break
    return paths


@dataclass(eq=False, slots=True)
class _Batch:
    version: int
    issued_at: float
    members: list[Callable[[Finding], None]]
    answered_at: float | None = None


class Sequencer:
    """Versions are used again in a circle. That is safe because at most half are in use at once,
    and a probe counts only for versions that were issued before it was sent."""

    def __init__(
        self,
        path: SequencePath,
        held: Rule,
        settings: Settings,
        pace: Pace,
        clock: Clock,
        dispatcher: Dispatcher,
    ) -> None:
        self.path = path
        self.works = True
        self._switch = path.entry.port.switch
        self._settings = settings
        self._pace = pace
        self._clock = clock
        self._dispatcher = dispatcher
        version = held.actions[0]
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

    def _issue(self) -> None:
        if len(self._out) >= VERSIONS // 2:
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
            self._dispatcher.probe(self.path.entry, partial(self._seen, self._clock.now))
        self._clock.call_later(self._pace.interval(self._dispatcher), self._tick)

    def _seen(self, sent_at: float, seen: Sighting) -> None:
        version = DL_DST.get(seen.header) - _VERSION_ZERO
        shown = next(
            (b for b in self._out if b.version == version and b.issued_at <= sent_at), None
        )
        while shown in self._out and seen.port == self.path.caught_at:
            self._progress_at = self._clock.now
            for then in self._out.popleft().members:
                then(Finding.ACTIVE)

    def _give_up(self, finding: Finding, _reason: str = "") -> None:
        self.works = False
        members = [then for batch in self._out for then in batch.members] + self._forming
        self._out.clear()
        self._forming = []
        for then in members:
            then(finding)
