"""Work beside the worker's tasks. Redis may lose any task, so the database says what is due."""

import logging
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from django.db import DatabaseError, InterfaceError, connection
from kombu.exceptions import OperationalError
from redis import RedisError

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.5
_running: set[Hashable] = set()


def queue(task: Any, *arguments: object) -> None:
    """If Redis is away, a worker finds the task in the database."""
    with suppress(OperationalError, RedisError, OSError):
        task.delay(*arguments)


def _guarded(call: Callable[[], object]) -> None:
    try:
        call()
    except (DatabaseError, InterfaceError, RedisError) as error:
        log.warning("the database or Redis is away: %s", error)
        connection.close()
    except Exception:
        log.exception("background work failed")


def in_background(function: Callable[..., object], *arguments: Hashable) -> None:
    """On a thread of its own, unless this process is at the same call already."""
    key = (function, arguments)

    def run() -> None:
        _guarded(lambda: function(*arguments))
        connection.close()
        _running.discard(key)

    if key not in _running:
        _running.add(key)
        threading.Thread(target=run, daemon=True).start()


def keep_doing(chores: Iterable[Callable[[], object]]) -> None:
    def loop() -> None:
        while True:
            for chore in chores:
                _guarded(chore)
            time.sleep(_TICK_SECONDS)

    threading.Thread(target=loop, daemon=True).start()


@contextmanager
def meanwhile(call: Callable[[], object], seconds: float) -> Iterator[None]:
    """Call this again and again, so that a lease outlasts a long computation."""
    over = threading.Event()

    def loop() -> None:
        while not over.wait(seconds):
            _guarded(call)
        connection.close()

    threading.Thread(target=loop, daemon=True).start()
    try:
        yield
    finally:
        over.set()
