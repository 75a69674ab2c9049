"""What the acks of a stored plan go by."""

from collections.abc import Iterable, Mapping

from console.profiles.models import installation, usable_profiles
from console.updates.models import Plan
from updater.acks.probing.marks import drawn_marks
from updater.acks.setup import AckSetup
from updater.acks.states import Technique
from updater.network.rule import MAX_PRIORITY
from updater.planning.plan import Step


def ack_setup(plan: Plan, steps: Iterable[Step], connected: Mapping[int, str]) -> AckSetup:
    """The techniques are those that were previewed; the profiles are those of now.

    The plan's marks give only the colouring, so one that was stored with DSCP values is safe too.
    """
    network = plan.network_value()
    return AckSetup(
        network.topology,
        network.settings,
        drawn_marks(plan.marks, network.settings, installation().probe_address),
        Technique(plan.update.technique),
        {name: Technique(technique) for name, technique in plan.techniques.items()},
        usable_profiles(network.topology, connected),
        frozenset(
            s.switch for s in steps if s.switch and s.rule and s.rule.priority == MAX_PRIORITY
        ),
        update=str(plan.update),
        is_brief=True,
    )
