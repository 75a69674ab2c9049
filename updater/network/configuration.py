"""A configuration: the whole desired state of a network."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

from updater.network.match import Match
from updater.network.rule import LAST_TABLE, Rule, Tables
from updater.network.topology import Topology


class TagField(StrEnum):
    """The fields that can carry a version tag."""

    VLAN = "vlan"
    DSCP = "dscp"
    PCP = "pcp"
    DL_SRC = "dl_src"
    """Its group bit."""


class ProbeField(StrEnum):
    """The fields that can mark a probe."""

    DSCP = "dscp"
    DL_SRC = "dl_src"


DEFAULT_TAGS = {TagField.VLAN: 4094, TagField.DSCP: 63, TagField.PCP: 1, TagField.DL_SRC: 1}


@dataclass(frozen=True, slots=True)
class Settings:
    """How updates of one network are planned and acknowledged."""

    tag_field: TagField = TagField.DL_SRC
    tag_value: int | None = None
    drain_seconds: float = 0.25
    """The longest that a packet stays in the network."""
    lag_seconds: float = 1.0
    """The longest that a switch's data plane trails its barrier reply."""
    settle_seconds: float = 0.05
    """The longest that a flow cache goes on using a rule after a probe has seen it replaced."""
    probe_field: ProbeField = ProbeField.DL_SRC
    probe_values: tuple[int, ...] = ()
    """What marks may be chosen from. With none, the field's default pool."""
    sequential_batch: int | None = None
    """Changes per version of the sequential probe rule. With None, it follows the load."""
    tag_may_move: bool = field(default=True, compare=False)
    """Whether another field may carry the tag, where `dl_src` or `vlan` cannot."""
    probe_may_move: bool = field(default=True, compare=False)
    """Whether the file left the choice of `probe_field` to Cutover."""
    unmanaged_tables: tuple[int, ...] = ()
    unmanaged_cookies: tuple[tuple[int, int], ...] = ()
    """Each with its mask."""
    allows_ties: bool = False
    """Whether overlapping rules of one priority may differ, as they do in some dumps."""
    plan_seconds: float = 120.0
    """The processor time that planning may take."""
    plan_megabytes: int = 2048
    """The memory that planning may take, beyond that of the rules."""

    def leaves_alone(self, table: int, cookie: int) -> bool:
        """Whether such a rule has another owner."""
        return table in self.unmanaged_tables or (
            table <= LAST_TABLE and any(cookie & m == value for value, m in self.unmanaged_cookies)
        )

    def manages(self, rule: Rule) -> bool:
        """Whether the rule is Cutover's to change."""
        if not (self.unmanaged_tables or self.unmanaged_cookies):
            return True
        return rule.is_own or not self.leaves_alone(rule.table, rule.cookie)

    @property
    def tag(self) -> int:
        """The value of the version tag."""
        return DEFAULT_TAGS[self.tag_field] if self.tag_value is None else self.tag_value


@dataclass(frozen=True, slots=True)
class Demand:
    """Traffic that a host is expected to send."""

    host: str
    match: Match
    rate_bps: int


@dataclass(frozen=True)
class Configuration:
    """A topology, the rules of its switches, and what must hold of them."""

    topology: Topology
    rules: Tables
    """A switch left out has no rules."""
    settings: Settings = field(default_factory=Settings)
    demands: tuple[Demand, ...] = ()
    properties: Mapping[str, str] = field(default_factory=dict)
    property_lines: Mapping[str, tuple[str, int]] = field(default_factory=dict, compare=False)
    """The file and the line of each property."""
