"""A thread on which a lab's clock keeps real time and its sockets are served."""

import asyncio
import threading
import time
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from updater.network.clock import Clock

T = TypeVar("T")


class RealTime:
    """Lab objects belong to this thread. From any other, reach them through `call`."""

    def __init__(self) -> None:
        self.clock = Clock(time.monotonic())
        self.loop = asyncio.new_event_loop()
        self._spawned: list[object] = []
        self._alarm: asyncio.TimerHandle | None = None
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)
        self._thread.start()

    def call(self, function: Callable[[], T]) -> T:
        """Call a function on the lab's thread, and return its result."""

        async def call_here() -> T:
            return self.step(function)

        return self.wait(call_here())

    def wait(self, coroutine: Coroutine[Any, Any, T]) -> T:
        """Run a coroutine on the lab's thread, and return its result."""
        return asyncio.run_coroutine_threadsafe(coroutine, self.loop).result()

    def spawn(self, coroutine: Coroutine[Any, Any, object]) -> None:
        """Run a coroutine on the lab's thread until the lab is closed."""
        # The loop refers to its tasks only weakly.
        self._spawned.append(asyncio.run_coroutine_threadsafe(coroutine, self.loop))

    def step(self, function: Callable[[], T]) -> T:
        """On the lab's thread: call a function with the clock up to date, before and after."""
        self.clock.catch_up(time.monotonic())
        try:
            return function()
        finally:
            self.clock.catch_up(time.monotonic())
            if self._alarm:
                self._alarm.cancel()
            if (due := self.clock.next_due) is not None:
                self._alarm = self.loop.call_at(due, self.step, lambda: None)

    def close(self) -> None:
        """Cancel what runs, and end the thread."""

        async def cancel_tasks() -> None:
            tasks = asyncio.all_tasks() - {asyncio.current_task()}
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

        self.wait(cancel_tasks())
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()
