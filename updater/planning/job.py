"""What a mechanism is told of the update that it plans."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from updater.network.configuration import Settings
from updater.network.match import Match
from updater.network.rule import RuleKey
from updater.network.topology import Topology
from updater.planning.flow_options import FlowOptions
from updater.planning.levels import Mechanism
from updater.planning.other_owners import OtherOwners


@dataclass(frozen=True)
class Job:
    """All that a mechanism is told, besides the old and the new tables."""

    topology: Topology
    settings: Settings
    mechanism: Mechanism = Mechanism.AUTO
    flow_options: FlowOptions = field(default_factory=FlowOptions)
    bundles: Collection[str] = frozenset()
    """The switches that have atomic bundles, and room for one."""
    owners: OtherOwners = field(default_factory=OtherOwners)
    ruled_out: Mapping[str, str] = field(default_factory=dict)
    """Why each of these tags must not be used."""
    old_marks: Sequence[Match] = ()
    """The tags of an unfinished update, whose copies and guards are in both tables."""
    hurried: Collection[tuple[str, RuleKey]] = frozenset()
    """Changes whose traffic is tagged, although order would serve it."""
