"""Choosing how one change is acknowledged."""

from dataclasses import replace

from updater.acks.evidence import BY_HONEST_BARRIER, NOT_HONEST, Audits, Case, Method
from updater.acks.probing.indirect_probes import IndirectProbes
from updater.acks.probing.probes import ProbeMaker
from updater.acks.profile import Barriers, Profile
from updater.acks.states import Technique
from updater.acks.techniques.registry import definitions
from updater.network.rule import Rule

__all__ = ["Chooser", "Method", "migration_method"]


def migration_method(chosen: Technique, profile: Profile | None) -> Method:
    """Rules that come and go cannot be probed, so a barrier or a timer vouches for them."""
    if profile and profile.barriers is Barriers.HONEST:
        is_timed = chosen is Technique.TIMEOUT
        return Method(chosen, False, "a timer was chosen") if is_timed else BY_HONEST_BARRIER
    if chosen not in (Technique.BARRIER, Technique.TIMEOUT):
        chosen = Technique.ADAPTIVE if profile else Technique.TIMEOUT
    return Method(chosen, False, NOT_HONEST)


class Chooser:
    """For one switch. A proxy's changes go out as they came, so it is `plain`: it uses no
    counters, no packet-outs to the tables and no bundles."""

    def __init__(
        self,
        switch: str,
        technique: Technique,
        profile: Profile | None,
        maker: ProbeMaker,
        plain: bool = False,
    ) -> None:
        self.technique = technique
        self.profile = profile
        self._switch = switch
        self._maker = maker
        self._plain = plain
        self._choose = definitions()[technique].choose
        self._audits = Audits()
        self._indirect = None
        if profile and not plain:
            abilities = profile.counts_truly, profile.injects_truly
            self._indirect = IndirectProbes(maker, switch, *abilities)

    def choose(
        self,
        before: Rule | None,
        after: Rule | None,
        can_sequence: bool,
        is_new: bool = False,
        backlog: int = 0,
    ) -> Method:
        """`is_new` says that the rule's counter is sure to start at zero."""
        rule = before or after
        can_bundle = not self._plain and (rule is None or rule.is_flow)
        indirect = self._indirect if self.profile else None
        tools = self._maker, indirect, self._audits, can_sequence, can_bundle, is_new, backlog
        return self._choose(Case(self._switch, before, after, self.profile, *tools))

    def audit_again(self) -> None:
        """The last audit proved nothing."""
        self._audits.repeat()

    def by_barrier_alone(self, wanted: int) -> int:
        """How many of the next changes are confirmed by their barrier, whatever they are."""
        if self._plain or not (self.profile and self.profile.barriers is Barriers.HONEST):
            return 0
        if self.technique is Technique.AUTO:
            return self._audits.pass_over(wanted)
        return wanted if self.technique is Technique.BARRIER else 0

    def choose_for_bundle(self, can_sequence: bool) -> Method:
        """For all the changes of a plan's bundle, which no probe follows rule by rule."""
        method = self.choose(None, None, can_sequence)
        if self.technique.probes and method.technique in (Technique.ADAPTIVE, Technique.TIMEOUT):
            return replace(method, note="no version rule can vouch for the bundle")
        return method
