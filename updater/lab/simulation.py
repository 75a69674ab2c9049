"""Updates and profiles on emulated switches in virtual time, with the real state machines."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial

from updater.acks.setup import AckSetup
from updater.acks.states import Report
from updater.execution.controller.update_engine import UpdateEngine
from updater.execution.worker.executor import Executor
from updater.lab.emulator import EmulatedNetwork
from updater.network.messages import FromSwitch, ToSwitch
from updater.network.rule import Tables
from updater.planning.plan import Step
from updater.profiling.profiler import Profiler, ProfileRequest

Channel = Callable[[FromSwitch], Sequence[float]]
"""The delays with which a switch's message arrives: none to lose it, several to repeat it."""

_ONE_WAY_SECONDS = 0.001


def _prompt(_message: FromSwitch) -> Sequence[float]:
    return (_ONE_WAY_SECONDS,)


class _Wiring:
    """The control connections between a state machine and the switches."""

    def __init__(
        self, network: EmulatedNetwork, machine: UpdateEngine | Profiler, channel: Channel
    ) -> None:
        self._network = network
        self._clock = network.clock
        self._machine = machine
        self._channel = channel
        self._heard = False
        for name, switch in network.switches.items():
            switch.to_controller = partial(self._carry, name)

    def send(self, messages: Iterable[tuple[str, ToSwitch]]) -> None:
        for name, message in messages:
            self._clock.call_later(_ONE_WAY_SECONDS, self._network.switches[name].obey, message)

    def wait(self, *times: float | None) -> None:
        """Let time pass until the first of these, or until a switch is heard."""
        wake_at = min(time for time in times if time is not None)
        self._heard = False
        while not self._heard and self._clock.now < wake_at:
            due = self._clock.next_due
            self._clock.run_until(wake_at if due is None else min(due, wake_at))

    def _carry(self, switch: str, message: FromSwitch) -> None:
        for delay in self._channel(message):
            self._clock.call_later(delay, self._deliver, switch, message)

    def _deliver(self, switch: str, message: FromSwitch) -> None:
        self._heard = True
        self._machine.receive(switch, message, self._clock.now)


def _tables(network: EmulatedNetwork) -> Tables:
    return {name: list(switch.table) for name, switch in network.switches.items()}


class Simulation:
    """One update, with the executor and the acks joined without Redis."""

    def __init__(
        self, network: EmulatedNetwork, setup: AckSetup, channel: Channel = _prompt
    ) -> None:
        self.reports: list[tuple[float, Report]] = []
        """Each with the time at which it was made."""
        self.engine = UpdateEngine(setup, _tables(network), network.clock.now)
        self._clock = network.clock
        self._windows = setup.windows()
        self._wiring = _Wiring(network, self.engine, channel)

    def run(
        self, steps: Sequence[Step], done: Collection[int] = (), until: float = math.inf
    ) -> Executor:
        """Return when the update has ended, or else at `until`, as if the controller had died."""
        executor = self.executor = Executor(steps, done, self._windows)
        while (now := self._clock.now) < until:
            if executor.stopped:
                self.engine.halt()
            self.engine.submit(executor.advance(now)[0], now)
            messages, reports = self.engine.advance(now)
            self._wiring.send(messages)
            for report in reports:
                self.reports.append((now, report))
                executor.take(report)
            if reports:
                continue
            if executor.ended and self.engine.settled:
                break
            self._wiring.wait(executor.wake_at, self.engine.wake_at, until)
        return executor


def simulate_profile(
    network: EmulatedNetwork, request: ProfileRequest, channel: Channel = _prompt
) -> Profiler:
    """Return when the switches have been measured."""
    identities = {name: switch.identity for name, switch in network.switches.items()}
    profiler = Profiler(request, _tables(network), identities, network.clock.now)
    wiring = _Wiring(network, profiler, channel)
    while True:
        wiring.send(profiler.advance(network.clock.now))
        if profiler.ended:
            return profiler
        wiring.wait(profiler.wake_at)
