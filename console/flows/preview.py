"""What a per-flow plan would redirect and keep on the old rules, edge by edge."""

from dataclasses import dataclass, replace

from console.flows.observing import ingresses_by_edge
from console.flows.picture import Strip, strip
from console.profiles.models import usable_profiles
from console.updates.flow_choices import FlowChoices
from console.updates.models import Migration, Update
from updater.execution.migration.outlook import Outlook, outlook
from updater.formats.ofctl.matches import format_match, parse_match
from updater.planning.levels import Mechanism
from updater.planning.plan import Kind

SUSTAINED_PACKETS_PER_SECOND = 5000
_INGRESSES_SHOWN = 6
_WAYS = {
    Mechanism.SARD: "redirected to the controller",
    Mechanism.SARD_COPY: "copied to the controller",
    Mechanism.CLONING: "cloned by the switch",
}


@dataclass(frozen=True)
class EdgePreview:
    """What is expected at one edge switch."""

    switch: str
    mechanism: Mechanism
    outlook: Outlook
    lanes: list[tuple[str, int, Strip | None]]
    """The busiest few: each one's match, flows and picture."""
    rate: float | None
    most_rate: float

    @property
    def way(self) -> str:
        """What becomes of the packets while the flows are found, if they are watched at all."""
        return _WAYS.get(self.mechanism, "")

    @property
    def is_sard(self) -> bool:
        """Whether its packets, or their headers, go to the controller."""
        return self.mechanism in (Mechanism.SARD, Mechanism.SARD_COPY)

    @property
    def is_too_heavy(self) -> bool:
        """Whether they are more than the switch is known to pass."""
        return self.is_sard and (self.rate or 0) > self.most_rate

    @property
    def more_ingresses(self) -> int:
        """How many ingress rules are not listed."""
        return len(self.outlook.ingresses) - len(self.lanes)


def previews(migration: Migration, choices: FlowChoices) -> list[EdgePreview]:
    """With other choices than the plan's, what those would give. A sample comes before a list."""
    plan, options = migration.update.plan, choices.value()
    network = plan.network_value()
    profiles = usable_profiles(network.topology, {})
    found = []
    for name, ingresses in ingresses_by_edge(plan.step_values(kind=Kind.MIGRATE)).items():
        flows = options.listed or ()
        if migration.sample is not None:
            seen = migration.sample.get(name, ())
            flows = tuple(parse_match(f) for f, at in seen if at <= options.heartbeat_seconds)
        room = ingresses[0].options.budget
        is_cut = room < migration.budget
        fitting = replace(options, budget=min(room, options.budget)) if is_cut else options
        profile = profiles.get(name)
        lag = profile.lag_bound if profile else network.settings.lag_seconds
        expected = outlook(ingresses, flows, fitting, lag)
        busiest = sorted(expected.ingresses, key=lambda ingress: -len(ingress.flows))[
            :_INGRESSES_SHOWN
        ]
        found.append(
            EdgePreview(
                name,
                ingresses[0].mechanism,
                expected,
                [(format_match(x.match), len(x.flows), strip(x, options.split)) for x in busiest],
                migration.rates.get(name),
                profile.probes_per_second if profile else SUSTAINED_PACKETS_PER_SECOND,
            )
        )
    return found


def describe_preview(update: Update) -> str:
    """The redirection of a per-flow plan, for a terminal."""
    migration = Migration.objects.filter(pk=update.pk).first()
    lines = []
    for edge in previews(migration, migration.choices) if migration else ():
        way = f", {edge.way} for about {edge.outlook.redirect_seconds:.1f} s" if edge.way else ""
        rate = "" if edge.rate is None else f", at most {edge.rate:,.0f} packets/s"
        lines.append(f"At {edge.switch}{way}{rate}:")
        lines += (f"          {match}" for match, _, _ in edge.lanes)
        if edge.more_ingresses:
            lines.append(f"          and {edge.more_ingresses:,} more")
    return "\n".join(lines)
