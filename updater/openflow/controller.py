"""The controller's loop, which joins the switch connections to the agent."""

import logging
import socket
import time
from collections import defaultdict
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import NoReturn

from updater.execution.agent import Agent
from updater.execution.commands import Answer, Command
from updater.network.messages import Identity
from updater.openflow.codec import encode
from updater.openflow.connections import (
    Connected,
    Connection,
    ConnectionEvent,
    Disconnected,
    Received,
    accept_switches,
)

log = logging.getLogger(__name__)

_EVENTS_PER_TURN = 1000


class Controller:
    """All logic runs on the thread that calls `run`, and so do the two callbacks."""

    def __init__(
        self,
        answer: Callable[[str, Answer], None],
        announce: Callable[[dict[int, str]], None],
    ) -> None:
        self._answer = answer
        self._announce = announce
        self._agent = Agent()
        self._events: SimpleQueue[ConnectionEvent | Command] = SimpleQueue()
        self._connections: dict[int, Connection] = {}

    def command(self, command: Command) -> None:
        """May be called from any thread."""
        self._events.put(command)

    def run(self, listener: socket.socket) -> NoReturn:
        accept_switches(listener, self._events.put)
        while True:
            self._take_events()
            messages, answers = self._agent.advance(time.monotonic())
            outgoing = defaultdict(list)
            for dpid, message in messages:
                outgoing[dpid].append(encode(message))
            for dpid, parts in outgoing.items():
                if connection := self._connections.get(dpid):
                    connection.send(b"".join(parts))
            for channel, answer in answers:
                self._answer(channel, answer)

    def _take_events(self) -> None:
        wake_at = self._agent.wake_at
        timeout = None if wake_at is None else max(0, wake_at - time.monotonic())
        try:
            self._handle(self._events.get(timeout=timeout))
            for _ in range(_EVENTS_PER_TURN):
                self._handle(self._events.get_nowait())
        except Empty:
            pass

    def _handle(self, event: ConnectionEvent | Command) -> None:
        match event:
            case Received(connection, message):
                if self._is_current(connection):
                    self._agent.receive(connection.dpid, message, time.monotonic())
                    if isinstance(message, Identity):
                        self._announce(self._agent.descriptions())
            case Connected(connection):
                if earlier := self._connections.get(connection.dpid):
                    log.warning("dpid %#x connected again; its old connection ends", earlier.dpid)
                    earlier.close()
                    self._agent.disconnect(earlier.dpid)
                self._connections[connection.dpid] = connection
                self._agent.connect(connection.dpid)
                self._announce(self._agent.descriptions())
            case Disconnected(connection):
                if self._is_current(connection):
                    del self._connections[connection.dpid]
                    self._agent.disconnect(connection.dpid)
                    self._announce(self._agent.descriptions())
            case _:
                self._agent.obey(event, time.monotonic())

    def _is_current(self, connection: Connection) -> bool:
        return self._connections.get(connection.dpid) is connection
