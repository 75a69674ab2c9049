"""Keeping the emulated network true to its own time on a machine that is too busy for it.

When the lab's thread has stalled, an ordinary clock jumps. A packet that was under way then seems
to have travelled for the whole stall: it outlasts the drain delay, or is counted before it arrives.
Here each overdue call runs at the time for which it was set, so a packet always takes its few
milliseconds. Only new packets are left out meanwhile, so that the lab can catch up.
"""

import time

from updater.lab.traffic import Traffic
from updater.network.clock import Clock

_MAX_BEHIND_SECONDS = 0.1


class PunctualClock(Clock):
    """It follows real time, and replays a stall in order."""

    def catch_up(self, now: float) -> None:
        """Run each overdue call at the time for which it was set."""
        while (due := self.next_due) is not None and due <= now:
            super().catch_up(due)
        super().catch_up(now)


class YieldingTraffic(Traffic):
    """It sends nothing for the time that the lab has fallen behind."""

    def _tick(self) -> None:
        clock = self._cabling.clock
        if (behind := time.monotonic() - clock.now) > _MAX_BEHIND_SECONDS:
            clock.call_later(behind, self._tick)
        else:
            super()._tick()
