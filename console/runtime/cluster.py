"""A controller's place among the others, kept in Redis: its name, its switches and its mail."""

import json
import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import msgspec
from redis import RedisError

from console.runtime import bus
from console.runtime.envelopes import unpack_command
from updater.execution.commands import Answer
from updater.openflow.controller import Event, Leases, Presence
from updater.openflow.peers import PeerMessage, Roster

log = logging.getLogger(__name__)

_TICK_SECONDS = 0.5
_LEASE = """
local granted = {}
for n, key in ipairs(KEYS) do
  local owner = redis.call('GET', key)
  if not owner or owner == ARGV[1] then
    redis.call('SET', key, ARGV[1], 'EX', ARGV[2])
    granted[#granted + 1] = n
  end
end
return granted
"""


def _opened(entry: dict[bytes, bytes]) -> Event:
    if b"json" in entry:
        return unpack_command(entry[b"json"])
    return msgspec.msgpack.decode(entry[b"peer"], type=PeerMessage)


class RedisCluster:
    """Of several controllers that a switch connects to, the one with its lease is the master."""

    def __init__(self, uses_roles: bool, address: str = "") -> None:
        self._address = address
        self.uses_roles = uses_roles
        self._owner = uuid.uuid4().hex
        self._name = ""
        self._since = 0.0
        self._is_stale = True
        self._presence = Presence()
        self._ports_shown: Presence | None = None
        self._changed = threading.Event()

    def start(self, post: Callable[[Event], None]) -> None:
        """Begin to announce this controller, and to `post` what arrives for it."""
        for loop in (self._keep_announcing, self._keep_reading):
            threading.Thread(target=loop, args=(post,), daemon=True).start()

    def show(self, presence: Presence) -> None:
        """Announce these switches from now on."""
        self._presence = presence
        self._changed.set()

    def rename(self) -> None:
        """Take a new name, which ends every conversation with the old one."""
        self._is_stale = True

    @contextmanager
    def _or_rename(self) -> Iterator[None]:
        try:
            yield
        except RedisError as error:
            if not self._is_stale:
                log.warning("Redis is away: %s", error)
            self._is_stale = True

    def answer(self, channel: str, message: Answer) -> None:
        """Send an answer to a worker."""
        with self._or_rename():
            bus.answer(channel, message)

    def send(self, receiver: str, peer_message: PeerMessage) -> None:
        """Send a message to another controller."""
        with self._or_rename():
            bus.put(bus.inbox(receiver), {"peer": msgspec.msgpack.encode(peer_message)})

    def _keep_announcing(self, post: Callable[[Event], None]) -> None:
        while True:
            self._changed.clear()
            with self._or_rename():
                self._announce(post)
            self._changed.wait(_TICK_SECONDS)
            time.sleep(0.02)

    def _announce(self, post: Callable[[Event], None]) -> None:
        client, presence = bus.redis(), self._presence
        clock: Any = client.time()
        now = clock[0] + clock[1] / 1e6
        if is_new := self._is_stale:
            client.delete(f"{bus.CONTROLLERS}:{self._name}", bus.PORTS + self._name)
            self._name, self._since, self._is_stale = uuid.uuid4().hex[:12], now, False
        name = self._name
        if is_new or presence is not self._ports_shown:
            ports = {dpid: told.ports for dpid, told in presence.identities.items() if told}
            client.set(bus.PORTS + name, json.dumps(ports))
            self._ports_shown = presence
        client.expire(bus.PORTS + name, 10 * bus.PRESENCE_SECONDS)
        others = [each for each in bus.controllers() if each.name != name]
        descriptions = {
            d: told.description if told else "" for d, told in presence.identities.items()
        }
        rest = presence.sessions, sorted(presence.mastered), presence.conflicts
        news = bus.ControllerNews(
            name, self._since, descriptions, *rest, presence.claims, self._address
        )
        # The loop must know its new name before any command comes for it.
        lead = min([news, *others], key=lambda each: (each.since, each.name))
        post(Roster(name, lead.name, {name, *(each.name for each in others)}))
        self._is_stale |= not bus.announce(bus.CONTROLLERS, name, vars(news), not is_new)
        if self.uses_roles:
            dpids = sorted(presence.attached)
            keys = [f"cutover:master:{dpid}" for dpid in dpids]
            granted: Any = client.eval(
                _LEASE, len(keys), *keys, self._owner, str(bus.PRESENCE_SECONDS)
            )
            claims = {dpid: claim for each in others for dpid, claim in each.claims.items()}
            post(Leases({dpids[n - 1]: int(now * 1000) for n in granted}, claims))

    def _keep_reading(self, post: Callable[[Event], None]) -> None:
        while True:
            entries = None
            with self._or_rename():
                entries = bus.take(bus.inbox(self._name), 0.25) if self._name else None
            if entries is None:
                time.sleep(0.05)
            for entry in entries or ():
                try:
                    post(_opened(entry))
                except Exception:
                    # Whoever waits for the answer learns from the new name that none will come.
                    log.exception("a message from Redis cannot be read")
                    self.rename()

    def leave(self) -> None:
        """So that a standby need not wait for the leases to run out."""
        with suppress(RedisError):
            keys = [f"cutover:master:{dpid}" for dpid in self._presence.mastered]
            bus.redis().delete(f"{bus.CONTROLLERS}:{self._name}", *keys)
