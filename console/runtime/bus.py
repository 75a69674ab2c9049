"""The Redis streams between workers and controllers: commands down, answers up.

Nothing here is a record. A controller takes a new name whenever a message may have been lost, and
a conversation with a name that is gone ends in `ControllerGoneError`.
"""

import json
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, cast

import msgspec
from django.conf import settings
from redis import ConnectionPool, Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from updater.network.messages import PortState

# Most commands only ask who is running, so the message types are loaded when one is first sent.
if TYPE_CHECKING:
    from updater.execution.commands import Answer, Command
    from updater.execution.sharing import Shares

PRESENCE_SECONDS = 4
CONTROLLERS, WORKERS = "cutover:controllers", "cutover:workers"
PORTS = "cutover:ports:"
_ANSWERS = "cutover:answers:"
_STREAM_SECONDS = 600
_SOLE = "sole"
"""The name of a controller that a program runs by `announce_switches` and `commands`."""


class ControllerGoneError(Exception):
    """The controller is gone or has a new name, so no answer will come."""

    def __init__(self) -> None:
        super().__init__("The controller is not running.")


@dataclass(frozen=True)
class ControllerNews:
    """What a controller announces of itself."""

    name: str
    since: float = 0.0
    switches: Mapping[int, str] = field(default_factory=dict)
    """The description of each that it reaches, by dpid."""
    sessions: Mapping[int, str] = field(default_factory=dict)
    mastered: list[int] = field(default_factory=list)
    conflicts: Mapping[int, str] = field(default_factory=dict)
    claims: Mapping[int, tuple[int, str]] = field(default_factory=dict)
    address: str = ""
    """Where it listens, as ovs-vsctl takes it: tcp:HOST:PORT or ssl:HOST:PORT."""

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> "ControllerNews":
        """Read an announcement."""
        return msgspec.convert(document, cls, str_keys=True)


@cache
def redis() -> Redis:
    """Return this process's client."""
    # A command that was sent twice could do a step twice, so none is tried again.
    pool = ConnectionPool.from_url(
        settings.REDIS_URL,
        socket_timeout=settings.REDIS_TIMEOUT_SECONDS,
        socket_connect_timeout=2,
        retry=Retry(NoBackoff(), 0),
    )
    # Threads that start together may each make a client, of which the cache keeps one. A client
    # that owned its pool would close it when collected, under a pipeline that still uses it.
    return Redis(connection_pool=pool)


def read_key(key: str) -> Any:
    """A JSON value, or None if it or Redis is not there."""
    try:
        return json.loads(cast(bytes | None, redis().get(key)) or "null")
    except RedisError:
        return None


def announce(group: str, name: str, news: object, only_if_known: bool = False) -> bool:
    """For a few seconds. Returns whether it was stored."""
    with redis().pipeline() as pipeline:
        pipeline.set(f"{group}:{name}", json.dumps(news), ex=PRESENCE_SECONDS, xx=only_if_known)
        pipeline.sadd(group, name)
        return bool(pipeline.execute()[0])


def present(group: str) -> list[Any]:
    """What each living member last announced. There are none if Redis is away."""
    try:
        names = [name.decode() for name in cast(set[bytes], redis().smembers(group))]
        found = (
            cast(list[Any], redis().mget([f"{group}:{name}" for name in names])) if names else []
        )
        if gone := [name for name, news in zip(names, found, strict=True) if news is None]:
            redis().srem(group, *gone)
    except RedisError:
        return []
    return [json.loads(news) for news in found if news is not None]


def controllers() -> list[ControllerNews]:
    """The first, which is the oldest, is the lead."""
    return sorted(
        map(ControllerNews.from_json, present(CONTROLLERS)), key=lambda x: (x.since, x.name)
    )


def announce_switches(descriptions: dict[int, str]) -> None:
    """Announce the only controller, with its switches' descriptions by dpid."""
    announce(CONTROLLERS, _SOLE, vars(ControllerNews(_SOLE, switches=descriptions)))


def connected_switches() -> dict[int, str] | None:
    """Their descriptions by dpid, or None if no controller is running."""
    running = controllers()
    return dict(running[0].switches) if running else None


def contested_dpids() -> dict[int, str]:
    """Those that two switches claim, with their addresses."""
    return {dpid: where for each in controllers() for dpid, where in each.conflicts.items()}


def switch_ports() -> dict[int, list[PortState]]:
    """Return the ports of each connected switch, by dpid."""
    running = controllers()
    listed = (read_key(PORTS + running[0].name) if running else None) or {}
    return {int(dpid): [PortState(*port) for port in ports] for dpid, ports in listed.items()}


_THIS_WORKER = uuid.uuid4().hex


def announce_worker() -> None:
    """Say that this worker lives, for a few seconds."""
    announce(WORKERS, _THIS_WORKER, True)


def worker_has_started() -> bool:
    """Tell whether any worker lives."""
    return bool(present(WORKERS))


def put(stream: str, entry: Mapping[str, str | bytes]) -> None:
    """Append to a stream, which expires if nothing more is added."""
    with redis().pipeline() as pipeline:
        pipeline.xadd(stream, cast(Any, entry))
        pipeline.expire(stream, _STREAM_SECONDS)
        pipeline.execute()


def take(stream: str, seconds: float) -> list[dict[bytes, bytes]]:
    """Wait for entries, and remove them: each stream has one reader."""
    found: Any = redis().xread({stream: 0}, block=max(1, round(seconds * 1000)))
    entries = found[0][1] if found else []
    if entries:
        redis().xdel(stream, *(entry_id for entry_id, _ in entries))
    return [fields for _, fields in entries]


def inbox(controller: str) -> str:
    """Return the name of the stream that a controller reads."""
    return f"cutover:commands:{controller}"


def commands() -> Iterator["Command"]:
    """Yield the commands for the controller that `announce_switches` announced."""
    from console.runtime.envelopes import unpack_command

    while True:
        yield from (unpack_command(entry[b"json"]) for entry in take(inbox(_SOLE), 5))


def answer(channel: str, message: "Answer") -> None:
    """Send an answer to the conversation with this channel."""
    from console.runtime.envelopes import pack

    put(_ANSWERS + channel, {"json": pack(message)})


class Conversation:
    """A worker's exchange with the controllers, which answer as if they were one.

    Each reads its own switches, and with `shares_updates` acknowledges their changes too. All else
    goes to the lead, unless another controller is named.
    """

    def __init__(self, shares_updates: bool = False) -> None:
        self.channel = uuid.uuid4().hex
        self._shares_updates = shares_updates
        self._shares: Shares | None = None
        self._others: set[str] = set()

    def send(self, command: "Command", controller: str = "") -> None:
        """Raises ControllerGoneError if there is none to send it to."""
        from console.runtime.envelopes import pack
        from updater.execution.sharing import Shares

        if self._shares is None:
            if not (running := controllers()):
                raise ControllerGoneError
            masters = {dpid: each.name for each in reversed(running) for dpid in each.mastered}
            self._shares = Shares(running[0].name, masters, self._shares_updates)
        try:
            for name, part in (
                [(controller, command)] if controller else self._shares.split(command)
            ):
                self._others.add(name)
                put(inbox(name), {"json": pack(part)})
        except RedisError:
            raise ControllerGoneError from None

    def receive(self, seconds: float) -> list["Answer"]:
        """What arrives within that time. The controller sets the deadlines, so long as it lives."""
        from console.runtime.envelopes import unpack_answer

        keys = [f"{CONTROLLERS}:{name}" for name in self._others]
        try:
            entries = take(_ANSWERS + self.channel, seconds)
            if not entries and keys and redis().exists(*keys) != len(keys):
                raise ControllerGoneError
        except RedisError:
            raise ControllerGoneError from None
        answers = [unpack_answer(entry[b"json"]) for entry in entries]
        return self._shares.merge(answers) if self._shares else answers
