"""The Redis streams between workers and the controller: commands down, answers up."""

import json
import uuid
from collections.abc import Iterator
from functools import cache
from typing import Any, cast

from django.conf import settings
from redis import Redis, RedisError

from console.runtime.envelopes import pack, unpack_answer, unpack_command
from updater.execution.commands import Answer, Command

PRESENCE_SECONDS = 10
_COMMANDS = "cutover:commands"
_ANSWERS = "cutover:answers:"
_SWITCHES = "cutover:switches"
_WORKER = "cutover:worker"
_ANSWER_SECONDS = 600


class ControllerGoneError(Exception):
    def __init__(self) -> None:
        super().__init__("The controller is not running.")


@cache
def redis() -> Redis:
    client: Redis = Redis.from_url(
        settings.REDIS_URL, socket_timeout=settings.REDIS_TIMEOUT_SECONDS
    )
    return client


def read_key(key: str) -> Any:
    """A JSON value, or None if it or Redis is not there."""
    try:
        return json.loads(cast(bytes | None, redis().get(key)) or "null")
    except RedisError:
        return None


def announce_switches(descriptions: dict[int, str]) -> None:
    redis().set(_SWITCHES, json.dumps(list(descriptions.items())), ex=PRESENCE_SECONDS)


def connected_switches() -> dict[int, str] | None:
    """Their descriptions by dpid, or None if no controller is running."""
    pairs = read_key(_SWITCHES)
    return None if pairs is None else dict(pairs)


def announce_worker() -> None:
    redis().set(_WORKER, "true")


def worker_has_started() -> bool:
    return bool(read_key(_WORKER))


def _take(stream: str, seconds: float) -> list[bytes]:
    """Wait for entries, and remove them: each stream has one reader."""
    found: Any = redis().xread({stream: 0}, block=max(1, round(seconds * 1000)))
    entries = found[0][1] if found else []
    if entries:
        redis().xdel(stream, *(entry_id for entry_id, _ in entries))
    return [fields[b"json"] for _, fields in entries]


def commands() -> Iterator[Command]:
    while True:
        yield from map(unpack_command, _take(_COMMANDS, 5))


def answer(channel: str, message: Answer) -> None:
    stream = _ANSWERS + channel
    with redis().pipeline() as pipeline:
        pipeline.xadd(stream, {"json": pack(message)})
        pipeline.expire(stream, _ANSWER_SECONDS)
        pipeline.execute()


class Conversation:
    """A worker's exchange with the controller."""

    def __init__(self) -> None:
        self.channel = uuid.uuid4().hex

    def send(self, command: Command) -> None:
        redis().xadd(_COMMANDS, {"json": pack(command)})

    def receive(self, seconds: float) -> list[Answer]:
        """What arrives within that time. The controller sets the deadlines, so long as it lives."""
        answers = _take(_ANSWERS + self.channel, seconds)
        if not answers and connected_switches() is None:
            raise ControllerGoneError
        return list(map(unpack_answer, answers))
