"""When each change reached an emulated switch, and when it took effect."""

from updater.lab.emulator import EmulatedNetwork, EmulatedSwitch
from updater.network.configuration import Configuration
from updater.network.messages import FlowMod
from updater.network.rule import Rule


class Timeline:
    """Of the operator's rules only. Use it on the lab's thread."""

    def __init__(self, network: EmulatedNetwork) -> None:
        self.arrived: dict[tuple[str, Rule], float] = {}
        self.active: dict[tuple[str, Rule], float] = {}
        self._network = network
        for switch in network.switches.values():
            self._follow(switch)

    def _follow(self, switch: EmulatedSwitch) -> None:
        def note(times: dict[tuple[str, Rule], float], change: FlowMod) -> None:
            if not change.rule.is_own:
                times[switch.name, change.rule] = self._network.clock.now

        switch.on_arrival = lambda change: note(self.arrived, change)
        switch.on_active = lambda change: note(self.active, change)

    def start_from(self, configuration: Configuration) -> None:
        """Put the switches back by hand, which is quicker than an update."""
        self.arrived.clear()
        self.active.clear()
        for name, switch in self._network.switches.items():
            for rule in [rule for rule in switch.table if not rule.is_own]:
                switch.table.discard(rule.key)
            for rule in configuration.rules.get(name, ()):
                switch.table.put(rule)

    @property
    def seconds(self) -> float:
        """From the first arrival until the last change was in effect."""
        return max(self.active.values()) - min(self.arrived.values())

    def seconds_from(self, switch: str) -> float:
        """The same, from the first arrival at this switch."""
        arrivals = (at for (name, _), at in self.arrived.items() if name == switch)
        return max(self.active.values()) - min(arrivals)
