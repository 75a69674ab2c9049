"""All that decides how an update's changes are acknowledged."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from updater.acks.probing.marks import MARKINGS, Marking, is_standing
from updater.acks.profile import Profile
from updater.acks.states import Technique
from updater.network.configuration import Settings
from updater.network.rule import MAX_PRIORITY, Tables
from updater.network.topology import Topology

_UNPROFILED_RATE = 1000.0
_RELAY_SECONDS = 0.25
_LEAST_WINDOW = 64


@dataclass(frozen=True)
class AckSetup:
    """The network, its profiles and the operator's choices, for one update."""

    topology: Topology
    settings: Settings
    marks: Mapping[str, int]
    technique: Technique = Technique.AUTO
    techniques: Mapping[str, Technique] = field(default_factory=dict)
    """By switch, what stands in for `auto`."""
    profiles: Mapping[str, Profile] = field(default_factory=dict)
    """A switch without one is the worst kind: it reorders, and lags as long as the settings say."""
    at_top: frozenset[str] = frozenset()
    """Switches that will get a rule at the top priority, where it could take a probe."""
    sequence_offset: int = 0
    """Below 256. Two that probe one switch in sequence need different ones."""
    own: frozenset[str] | None = None
    """The switches whose changes this controller acknowledges. With None, all."""
    update: str = ""
    """Its name, for the log."""
    descriptions: Mapping[str, str] = field(default_factory=dict)
    """What each connected switch says of its maker and software."""
    is_brief: bool = False
    """Whether a change that is acknowledged at once may go without a report that it was sent."""

    def subject(self, switch: str) -> str:
        """Return the words with which a log line about the switch begins."""
        return f"{self.update}: {switch}" if self.update else switch

    @property
    def marking(self) -> Marking:
        """How probes are marked."""
        return MARKINGS[self.settings.probe_field]

    @cached_property
    def first_tables(self) -> Mapping[str, int]:
        """The table that has the standing rules, for each switch where that is not table 0."""
        return {name: x.first_table for name, x in self.profiles.items() if x.first_table}

    def owns(self, switch: str) -> bool:
        """Whether this controller acknowledges the switch's changes."""
        return self.own is None or switch in self.own

    def technique_of(self, switch: str) -> Technique:
        """Return the update's technique, or under `auto` the switch's own."""
        chosen = self.techniques.get(switch) if self.technique is Technique.AUTO else None
        return chosen or self.technique

    def windows(self) -> dict[str, int]:
        """How many changes each switch may have under way: twice what keeps it busy."""
        windows = {}
        for name in self.topology.switches:
            rate, lag = _UNPROFILED_RATE, self.settings.lag_seconds
            if profile := self.profile_of(name):
                rate = max((rate for _, rate in profile.rates), default=rate)
                lag = max(lag, profile.lag_bound)
            busy = max(rate * (lag + _RELAY_SECONDS), self.settings.sequential_batch or 0)
            windows[name] = max(_LEAST_WINDOW, round(2 * busy))
        return windows

    def profile_of(self, switch: str) -> Profile | None:
        """Return the switch's profile, if it can be relied on."""
        profile = self.profiles.get(switch)
        return profile if profile and profile.conclusive else None


def switches_at_top(
    tables: Tables, first_tables: Mapping[str, int] | None = None
) -> frozenset[str]:
    """Those with an operator's rule beside the standing ones, where it could take a probe."""
    firsts = first_tables or {}
    return frozenset(
        switch
        for switch, rules in tables.items()
        for rule in rules
        if rule.priority == MAX_PRIORITY
        and rule.table == firsts.get(switch, 0)
        and not is_standing(rule)
    )
