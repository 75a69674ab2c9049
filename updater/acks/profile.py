"""What was measured of a switch."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from functools import cached_property
from statistics import linear_regression
from typing import Any

import msgspec

from updater.acks.states import Technique
from updater.network.messages import TableFeatures

_LAG_MARGIN = 1.25
_RATE_MARGIN = 0.95
_FAST_CHANGES_PER_SECOND = 500


class Barriers(StrEnum):
    """What a switch's barrier reply is worth."""

    HONEST = "honest"
    EARLY = "early"
    """Answered before the rules work. These take effect in order."""
    REORDERING = "reordering"
    """Answered early, and the rules take effect in any order."""


@dataclass(frozen=True)
class Profile:
    """What was measured of one switch with one firmware."""

    barriers: Barriers
    description: str
    """The maker, hardware and firmware. The profile counts only while the switch gives the same."""
    lags: tuple[float, ...]
    """Seconds from a barrier reply until the rule before it worked."""
    settle_seconds: float
    rates: tuple[tuple[int, float], ...]
    """Changes a second, by the number of rules in the table."""
    packet_outs_per_second: float
    packet_ins_per_second: float
    conclusive: bool = True
    """If not, what was seen is shown but not relied on."""
    support: Mapping[str, Any] = field(default_factory=dict)
    table_size: int | None = None
    notes: tuple[str, ...] = ()
    features: tuple[TableFeatures, ...] = ()
    first_table: int = 0
    """The first that every packet meets and that can be written. Cutover's own rules go there."""
    counts_truly: bool = False
    """Whether a rule's counter moves only for packets that the rule has forwarded."""
    injects_truly: bool = False
    """Whether a packet-out to its tables fares just as a packet from the port that it names."""
    bundles_atomically: bool = False
    """Whether the rules of a bundle were seen to take effect together."""
    drops_on_miss: bool | None = None
    """Whether a table miss drops a packet that has an action set. None if it could not be tried."""
    limits_packets: bool = True
    """Whether the switch itself set the two packet rates. If not, they show only a busy moment."""

    @cached_property
    def lag_bound(self) -> float:
        """The longest lag to expect, with a margin over the longest seen."""
        if self.barriers is Barriers.HONEST:
            return self.settle_seconds
        return _LAG_MARGIN * max(self.lags, default=0) + self.settle_seconds

    @property
    def probes_per_second(self) -> float:
        """How many probes the switch can both send and catch."""
        return min(self.packet_outs_per_second, self.packet_ins_per_second)

    @property
    def recommended(self) -> Technique:
        """What `auto` mostly uses on this switch."""
        is_honest = self.conclusive and self.barriers is Barriers.HONEST
        return Technique.BARRIER if is_honest else Technique.GENERAL

    @cached_property
    def _cost(self) -> tuple[float, float]:
        """A line through the seconds that a change took, raised until none took longer."""
        points = [(occupancy, 1 / (rate * _RATE_MARGIN)) for occupancy, rate in self.rates]
        slope = 0.0
        # On a fast switch a few short bursts differ by chance more than by occupancy.
        is_telling = len(points) > 3 or all(
            rate < _FAST_CHANGES_PER_SECOND for _, rate in self.rates
        )
        if is_telling and len({occupancy for occupancy, _ in points}) > 1:
            slope = max(0.0, linear_regression(*zip(*points, strict=True)).slope)
        return slope, max(
            (seconds - slope * occupancy for occupancy, seconds in points), default=0.0
        )

    def seconds_per_change(self, occupancy: int) -> float:
        """Return what a change costs when the table has so many rules."""
        slope, base = self._cost
        return max(0.0, base + slope * occupancy)

    def to_json(self) -> dict[str, Any]:
        """Return the form in which it is stored."""
        return asdict(self)

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> "Profile":
        """Read a stored profile, of this release or an earlier one."""
        converted: dict[str, Any] = {
            "barriers": Barriers(document["barriers"]),
            "lags": tuple(document["lags"]),
            "rates": tuple(map(tuple, document["rates"])),
            "notes": tuple(document["notes"]),
            "features": msgspec.convert(document.get("features", ()), tuple[TableFeatures, ...]),
        }
        return cls(**{**document, **converted})
