"""Running a plan on emulated switches in virtual time, with the real executor and acks."""

from collections.abc import Callable, Sequence
from functools import partial

from updater.acks.engine import AckEngine, AckSetup
from updater.acks.states import Report
from updater.execution.executor import Executor
from updater.lab.emulator import EmulatedNetwork
from updater.network.messages import FromSwitch
from updater.planning.plan import Step


class Simulation:
    """`channel` gives the delays with which a switch's message arrives: none to lose it, several
    to repeat it."""

    def __init__(
        self,
        network: EmulatedNetwork,
        setup: AckSetup,
        channel: Callable[[FromSwitch], Sequence[float]] = lambda _: (0.001,),
    ) -> None:
        self.reports: list[tuple[float, Report]] = []
        """Each with the time at which it was made."""
        self._network = network
        self._clock = network.clock
        self._channel = channel
        tables = {name: list(switch.table) for name, switch in network.switches.items()}
        self.engine = AckEngine(setup, tables, self._clock.now)
        for name, switch in network.switches.items():
            switch.to_controller = partial(self._carry, name)
        self._heard = False

    def run(self, steps: Sequence[Step]) -> Executor:
        """Return when the update has ended."""
        executor = Executor(steps)
        while True:
            self._turn(executor)
            if executor.ended and self.engine.settled:
                return executor
            own = [due for due in (executor.wake_at, self.engine.wake_at) if due is not None]
            wake_at = min(own)
            self._heard = False
            while not self._heard and self._clock.now < wake_at:
                due = self._clock.next_due
                self._clock.run_until(wake_at if due is None else min(due, wake_at))

    def _turn(self, executor: Executor) -> None:
        now = self._clock.now
        while True:
            changes, _ = executor.advance(now)
            self.engine.submit(changes)
            messages, reports = self.engine.advance(now)
            for name, message in messages:
                self._clock.call_later(0.001, self._network.switches[name].obey, message)
            if not reports:
                return
            for report in reports:
                self.reports.append((now, report))
                executor.take(report)

    def _carry(self, switch: str, message: FromSwitch) -> None:
        for delay in self._channel(message):
            self._clock.call_later(delay, self._deliver, switch, message)

    def _deliver(self, switch: str, message: FromSwitch) -> None:
        self._heard = True
        self.engine.receive(switch, message, self._clock.now)
