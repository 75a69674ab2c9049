"""A configuration: the whole desired state of a network."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from updater.network.match import Match
from updater.network.rule import Tables
from updater.network.topology import Topology


class TagField(StrEnum):
    VLAN = "vlan"
    DSCP = "dscp"


class ProbeField(StrEnum):
    DSCP = "dscp"
    DL_SRC = "dl_src"


DEFAULT_TAGS = {TagField.VLAN: 4094, TagField.DSCP: 63}


@dataclass(frozen=True, slots=True)
class Settings:
    tag_field: TagField = TagField.VLAN
    tag_value: int | None = None
    drain_seconds: float = 0.25
    """The longest that a packet stays in the network."""
    lag_seconds: float = 1.0
    """The longest that a switch's data plane trails its barrier reply."""
    settle_seconds: float = 0.05
    """The longest that a flow cache goes on using a rule after a probe has seen it replaced."""
    probe_field: ProbeField = ProbeField.DSCP
    probe_values: tuple[int, ...] = ()
    """What marks may be chosen from. With none, the field's default pool."""
    sequential_batch: int | None = None
    """Changes per version of the sequential probe rule. With None, it follows the load."""

    @property
    def tag(self) -> int:
        return DEFAULT_TAGS[self.tag_field] if self.tag_value is None else self.tag_value


@dataclass(frozen=True, slots=True)
class Demand:
    host: str
    match: Match
    rate_bps: int


@dataclass(frozen=True)
class Configuration:
    topology: Topology
    rules: Tables
    """A switch left out holds no rules."""
    settings: Settings = field(default_factory=Settings)
    demands: tuple[Demand, ...] = ()
    properties: Mapping[str, str] = field(default_factory=dict)
