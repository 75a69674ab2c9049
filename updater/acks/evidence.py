"""The kinds of evidence that one change can have, for a technique to choose from."""

from collections.abc import Callable
from dataclasses import dataclass

from updater.acks.probing.indirect_probes import IndirectProbes
from updater.acks.probing.probes import Probe, ProbeMaker
from updater.acks.profile import Barriers, Profile
from updater.acks.states import Technique
from updater.network.rule import Rule

NOT_HONEST = "the switch is not known to answer barriers honestly"
_AUDIT_EVERY = 250
_AUDIT_TRIES = 16
_FIRST_AUDITS = 3
"""On a switch that has begun to reorder, any one change may be quick by chance."""


@dataclass(frozen=True, slots=True)
class Method:
    """How one change is acknowledged."""

    technique: Technique
    confirms: bool
    """If not, the change will be assumed, and `note` says why."""
    note: str = ""
    probe: Probe | None = None
    in_bundle: bool = False
    """Whether it goes in one bundle with the version rule, which then vouches for it."""


BY_HONEST_BARRIER = Method(Technique.BARRIER, True)


class Audits:
    """A trusted switch is still probed, at its first changes and now and then."""

    def __init__(self) -> None:
        self._until_next = 0
        self._made = 0

    def repeat(self) -> None:
        """Audit the next change that can be probed."""
        self._until_next = 0

    def pass_over(self, wanted: int) -> int:
        """How many of so many changes come before the next audit. They count as made."""
        passed = max(0, min(wanted, self._until_next - 1))
        self._until_next -= passed
        return passed

    def probe(self, make: Callable[[], Method | None]) -> Method | None:
        """What `make` gives, if an audit is due and that is a quick one."""
        self._until_next -= 1
        if self._until_next > 0:
            return None
        method = make()
        is_quick = method is not None and method.probe is not None and not method.probe.by_silence
        self._made += is_quick
        if (is_quick and self._made >= _FIRST_AUDITS) or self._until_next <= -_AUDIT_TRIES:
            self._until_next = _AUDIT_EVERY
        return method if is_quick else None


@dataclass(slots=True)
class Case:
    """One change on one switch. A method that returns None cannot serve it."""

    switch: str
    before: Rule | None
    after: Rule | None
    profile: Profile | None
    maker: ProbeMaker
    indirect: IndirectProbes | None
    audits: Audits
    can_sequence: bool
    can_bundle: bool
    is_new: bool
    """Whether it adds a flow entry whose counter is sure to start at zero."""
    backlog: int = 0
    """How many changes of the switch are open or ready."""
    _probe: Probe | str | None = None

    def is_on(self, *kinds: Barriers) -> bool:
        """Whether the switch's barriers are known to be of one of these kinds."""
        return self.profile is not None and self.profile.barriers in kinds

    def barrier(self) -> Method:
        """By the barrier behind it."""
        is_honest = self.is_on(Barriers.HONEST)
        return BY_HONEST_BARRIER if is_honest else Method(Technique.BARRIER, False, NOT_HONEST)

    def audit(self) -> Method | None:
        """By a probe, if it is time to check the switch's barriers."""
        return self.audits.probe(self.probe)

    def probe(self) -> Method | None:
        """By a probe that goes from neighbour to neighbour."""
        if self._probe is None:
            self._probe = self.maker.probe(self.switch, self.before, self.after)
        found = self._probe
        return Method(Technique.GENERAL, True, probe=found) if isinstance(found, Probe) else None

    def why_no_probe(self) -> str:
        """The reason, once `probe` has found none."""
        return str(self._probe)

    def injected(self) -> Method | None:
        """By a probe that a packet-out puts through the switch's own tables."""
        probe = self.indirect and self.indirect.probe(self.before, self.after, False)
        return Method(Technique.GENERAL, True, probe=probe) if probe else None

    def counter(self) -> Method | None:
        """By the new rule's counter, which a probe moves."""
        probe = self.is_new and self.indirect and self.indirect.probe(None, self.after, True)
        return Method(Technique.COUNTER, True, probe=probe) if probe else None

    def in_order(self) -> Method | None:
        """By the version rule, on a switch that answers early but keeps the order."""
        return self.sequence() if self.is_on(Barriers.EARLY) else None

    def sequence(self) -> Method | None:
        """By the version rule that follows it, whether or not that proves anything."""
        if not self.can_sequence:
            return None
        in_order = self.is_on(Barriers.HONEST, Barriers.EARLY)
        note = "" if in_order else "the switch is not known to keep changes in order"
        return Method(Technique.SEQUENTIAL, in_order, note)

    def bundled(self) -> Method | None:
        """By the version rule, which takes effect at the same moment."""
        is_atomic = self.profile is not None and self.profile.bundles_atomically
        can = self.can_bundle and self.can_sequence and is_atomic
        return Method(Technique.SEQUENTIAL, True, in_bundle=True) if can else None

    def timer(self, note: str) -> Method:
        """By no evidence: the change is assumed, for this reason."""
        return Method(Technique.ADAPTIVE if self.profile else Technique.TIMEOUT, False, note)
