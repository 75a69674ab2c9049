"""Choosing how one change is acknowledged."""

from dataclasses import dataclass, replace

from updater.acks.probing.probes import Probe, ProbeMaker
from updater.acks.profile import Barriers, Profile
from updater.acks.states import Technique
from updater.network.rule import Rule

_AUDIT_EVERY = 250
_AUDIT_TRIES = 16


@dataclass(frozen=True, slots=True)
class Method:
    technique: Technique
    confirms: bool
    """If not, the change will be assumed, and `note` says why."""
    note: str = ""
    probe: Probe | None = None


_BY_HONEST_BARRIER = Method(Technique.BARRIER, True)


def migration_method(chosen: Technique, profile: Profile | None) -> Method:
    """Rules that come and go cannot be probed, so a barrier or a timer vouches for them."""
    if profile and profile.barriers is Barriers.HONEST:
        is_timed = chosen is Technique.TIMEOUT
        return Method(chosen, False, "a timer was chosen") if is_timed else _BY_HONEST_BARRIER
    if chosen not in (Technique.BARRIER, Technique.TIMEOUT):
        chosen = Technique.ADAPTIVE if profile else Technique.TIMEOUT
    return Method(chosen, False, "the switch is not known to answer barriers honestly")


class Chooser:
    """For one switch. Where a probing technique cannot serve, the next sound one does."""

    def __init__(
        self, switch: str, technique: Technique, profile: Profile | None, maker: ProbeMaker
    ) -> None:
        self.technique = technique
        self.profile = profile
        self._switch = switch
        self._maker = maker
        self._until_audit = 0

    def _is(self, *kinds: Barriers) -> bool:
        return self.profile is not None and self.profile.barriers in kinds

    def choose(self, before: Rule | None, after: Rule | None, can_sequence: bool) -> Method:
        match self.technique:
            case Technique.BARRIER if self._is(Barriers.HONEST):
                return _BY_HONEST_BARRIER
            case Technique.BARRIER:
                note = "the switch is not known to answer barriers honestly"
                return Method(Technique.BARRIER, False, note)
            case Technique.TIMEOUT:
                return Method(Technique.TIMEOUT, False, "a timer was chosen")
            case Technique.ADAPTIVE:
                return self._timer("a timer was chosen")
            case Technique.SEQUENTIAL if can_sequence:
                in_order = self._is(Barriers.HONEST, Barriers.EARLY)
                note = "" if in_order else "the switch is not known to keep changes in order"
                return Method(Technique.SEQUENTIAL, in_order, note)
            case Technique.AUTO if self._is(Barriers.HONEST):
                return self._audit(before, after) or _BY_HONEST_BARRIER
        return self._by_probe(before, after, can_sequence and self._is(Barriers.EARLY))

    def _by_probe(self, before: Rule | None, after: Rule | None, in_sequence: bool) -> Method:
        probe = self._maker.probe(self._switch, before, after)
        # Silence takes several rounds of probes, and the version rule takes one.
        prefers_sequence = in_sequence and self.technique is Technique.AUTO
        if isinstance(probe, Probe) and not (probe.by_silence and prefers_sequence):
            return Method(Technique.GENERAL, True, probe=probe)
        if in_sequence:
            return Method(Technique.SEQUENTIAL, True)
        return _BY_HONEST_BARRIER if self._is(Barriers.HONEST) else self._timer(str(probe))

    def _timer(self, note: str) -> Method:
        method = Method(Technique.ADAPTIVE, False, note)
        return method if self.profile else replace(method, technique=Technique.TIMEOUT)

    def _audit(self, before: Rule | None, after: Rule | None) -> Method | None:
        """A trusted switch is still probed, at its first change and now and then."""
        self._until_audit -= 1
        if self._until_audit > 0:
            return None
        probe = self._maker.probe(self._switch, before, after)
        is_quick = isinstance(probe, Probe) and not probe.by_silence
        if is_quick or self._until_audit <= -_AUDIT_TRIES:
            self._until_audit = _AUDIT_EVERY
        if isinstance(probe, Probe) and is_quick:
            return Method(Technique.GENERAL, True, probe=probe)
        return None
