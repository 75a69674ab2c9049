"""Work beside the worker's tasks. Redis may lose any task, so the database says what is due."""

import json
import logging
import sys
import threading
import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, cast

from django.db import DatabaseError, InterfaceError, connection
from redis import RedisError

from console.runtime.bus import redis

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.5
_REQUESTS = "cutover:task-requests"
_REQUEST_SECONDS = 60
_running: set[Hashable] = set()


def queue(task: Any, *arguments: object) -> None:
    """Queue a Celery task. If Redis is away, a worker finds the task in the database."""
    from kombu.exceptions import OperationalError

    with suppress(OperationalError, RedisError, OSError):
        task.delay(*arguments)


def queue_by_name(name: str, *arguments: object) -> None:
    """Queue a task of the worker, from any process.

    Loading Celery would take a quarter of a command's time. So a process that has not loaded it
    leaves a request in Redis, and a worker queues the task.
    """
    if app := getattr(sys.modules.get("console.celery"), "app", None):
        queue(app.tasks.get(name) or app.signature(name), *arguments)
        return
    with suppress(RedisError), redis().pipeline() as pipeline:
        pipeline.rpush(_REQUESTS, json.dumps([name, *arguments]))
        pipeline.expire(_REQUESTS, _REQUEST_SECONDS)
        pipeline.execute()


def queue_requested_tasks() -> None:
    """From now on, queue in this worker what `queue_by_name` requests in other processes."""

    def until_redis_fails() -> None:
        with suppress(RedisError):
            while True:
                if found := cast(Any, redis().blpop([_REQUESTS], timeout=5)):
                    queue_by_name(*json.loads(found[1]))

    keep_doing([until_redis_fails])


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
    """Call these in turn on one thread, twice a second, whatever they raise."""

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
