"""Asking the controller about the traffic that a plan would move."""

from collections import defaultdict
from collections.abc import Iterable

from console.runtime import bus
from console.updates.switches import SwitchError
from updater.execution.commands import Observe, Observed
from updater.network.configuration import Configuration
from updater.planning.flow_options import Terms
from updater.planning.plan import Step

COUNT_SECONDS = 1.5


def ingresses_by_edge(steps: Iterable[Step]) -> dict[str, list[Terms]]:
    """The terms of the migrate steps, by their switch."""
    ingresses = defaultdict(list)
    for step in steps:
        if step.switch and step.terms:
            ingresses[step.switch].append(step.terms)
    return dict(sorted(ingresses.items()))


def observe(
    network: Configuration, steps: Iterable[Step], seconds: float, samples: bool = False
) -> Observed:
    """Ask the edges how much traffic the migrate steps would redirect."""
    ingresses = {
        name: [t.old.match for t in each] for name, each in ingresses_by_edge(steps).items()
    }
    dpids = {name: network.topology.switches[name].dpid for name in ingresses}
    conversation = bus.Conversation()
    lag = network.settings.lag_seconds
    conversation.send(Observe(conversation.channel, dpids, ingresses, seconds, samples, lag))
    while not (answers := conversation.receive(1)):
        pass
    if not isinstance(answers[0], Observed):
        raise SwitchError("The controller was restarted.")
    return answers[0]
