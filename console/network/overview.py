"""Whether the network is healthy."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

from console.network.models import Survey
from console.network.surveys import latest_survey
from console.runtime import bus
from console.updates.concurrency import done_since
from console.updates.models import Plan, Update
from updater.network.topology import Link, Port, Topology

_IN_USE = ("undecided", "may still carry traffic"), ("broken", "still carries traffic")
"""By the verdict on a drain. The later one prevails."""


@dataclass(frozen=True)
class Overview:
    """The network's health at one moment."""

    current: Update | None
    topology: Topology
    controllers: int
    workers: int
    absent: list[str]
    strangers: list[str]
    """The dpids of switches that are connected, and in no configuration. They get no rules."""
    contested: list[str]
    links_down: list[str] = field(default_factory=list)
    survey: Survey | None = None
    unfinished: Update | None = None

    @property
    def switches(self) -> list[str]:
        """Those of the current configuration."""
        return list(self.topology.switches)

    @property
    def drained(self) -> list[str]:
        """The switches and links that are to be kept free of traffic."""
        return self.current.configuration.drained if self.current else []

    @cached_property
    def drained_in_use(self) -> dict[str, str]:
        """Those of `drained` that are not safe to take away, each with the reason in words."""
        if not (self.current and (drained := self.drained)):
            return {}
        # Updates that ran side by side were each verified without the other.
        base = Plan.objects.only("base").get(update=self.current).base
        plans = Plan.objects.filter(update__in=done_since(base))
        checked = chain(*filter(None, plans.values_list("verification__drained", flat=True)))
        found = {(each["name"], each["verdict"]) for each in checked}
        return {x: words for verdict, words in _IN_USE for x in drained if (x, verdict) in found}

    @property
    def drains(self) -> list[tuple[str, str]]:
        """Each of `drained`, with a sentence on it."""
        in_use = self.drained_in_use
        return [
            (x, f"{x} is drained, but {in_use[x]}." if x in in_use else f"{x} is drained.")
            for x in self.drained
        ]

    @property
    def drifted_rules(self) -> int:
        """How many the last survey found."""
        return self.survey.count if self.survey else 0

    @property
    def problems(self) -> list[str]:
        """All that is wrong, in sentences, the gravest first."""
        found = ["No controller is running, so no switch can be reached."] * (not self.controllers)
        found += ["No worker is running, so nothing is planned or run."] * (not self.workers)
        found += [f"Not connected: {', '.join(self.absent)}."] * bool(
            self.absent and self.controllers
        )
        found += self.contested + [f"The link {link} is down." for link in self.links_down]
        if self.unfinished:
            found.append(f"The switches rest partway through update {self.unfinished.pk}.")
        elif self.survey and self.survey.switches:
            found.append(f"Rules have drifted on {', '.join(self.survey.switches)}.")
        return found


def down_links(topology: Topology) -> list[Link]:
    """Those with an end that its switch reports as down, or no longer has."""
    real = bus.switch_ports()

    def is_down(end: Port) -> bool:
        ports = real.get(topology.switches[end.switch].dpid)
        return bool(ports) and not any(x.is_up and x.number == end.number for x in ports or ())

    return [link for link in topology.links if any(map(is_down, link.ends))]


def network_overview() -> Overview:
    """All that the home page, `status` and the API say of the network's health."""
    current, running = Update.objects.current(), bus.controllers()
    topology = current.configuration.without_rules().topology if current else Topology({})
    connected = running[0].switches if running else {}
    names = {switch.dpid: name for name, switch in topology.switches.items()}
    unfinished = None if Update.objects.active() else Update.objects.unfinished()
    return Overview(
        current,
        topology,
        len(running),
        len(bus.present(bus.WORKERS)),
        [name for dpid, name in names.items() if dpid not in connected],
        [f"{dpid:#x}" for dpid in sorted(connected.keys() - names.keys())],
        [
            f"Two switches claim the dpid {dpid:#x}, at {addresses}. The first is kept."
            for each in running
            for dpid, addresses in each.conflicts.items()
        ],
        [f"from {link.ends[0]} to {link.ends[1]}" for link in down_links(topology)],
        latest_survey(current),
        unfinished if unfinished and unfinished.acks.exists() else None,
    )
