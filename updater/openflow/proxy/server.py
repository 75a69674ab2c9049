"""The proxy's sockets. Each switch gets its own connection to the controller."""

import asyncio
import logging
import socket
import struct
import time
from collections.abc import Callable
from typing import cast

from updater.openflow.proxy.dialect import ECHO_REPLY, ECHO_REQUEST, HEADER
from updater.openflow.proxy.session import MAX_QUEUED_BYTES, Session
from updater.openflow.proxy.sessions import ProxyOptions, Sessions

log = logging.getLogger(__name__)

_CONNECT_SECONDS = 10


class _End(asyncio.Protocol):
    """One of a pair's two connections."""

    def __init__(self, pair: "_Pair", take: Callable[[bytes, float], None]) -> None:
        self.transport: asyncio.Transport | None = None
        self.is_congested = False
        self._pair, self._take = pair, take
        self._rest = b""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._pair.connected(self)

    def data_received(self, data: bytes) -> None:
        data, at, now = self._rest + data, 0, time.monotonic()
        try:
            while len(data) - at >= HEADER.size:
                length = data[at + 2] << 8 | data[at + 3]
                if length < HEADER.size:
                    raise ValueError("its length is less than a header")
                if at + length > len(data):
                    break
                self._take(data[at : at + length], now)
                at += length
        except (ValueError, IndexError, AssertionError, struct.error) as error:
            self._pair.session.ended = f"a message is malformed: {error}"
        self._rest = data[at:]
        self._pair.server.turn()

    def pause_writing(self) -> None:
        self.is_congested = True

    def resume_writing(self) -> None:
        self.is_congested = False
        self._pair.server.turn()

    def eof_received(self) -> None:
        self._pair.close()

    def connection_lost(self, error: Exception | None) -> None:
        self._pair.close()

    def write(self, parts: list[bytes]) -> None:
        if parts and self.transport:
            self.transport.write(b"".join(parts))
            parts.clear()

    def listen(self, is_wanted: bool) -> None:
        if self.transport and not self.transport.is_closing():
            (self.transport.resume_reading if is_wanted else self.transport.pause_reading)()


class _Pair:
    def __init__(self, server: "ProxyServer") -> None:
        self.server = server
        self.session: Session = server.board.open()
        self.switch = _End(self, self._from_switch)
        self.controller = _End(self, self.session.from_controller)
        self._dialling: asyncio.Task[None] | None = None
        self._is_backed_up = False
        server.pairs.add(self)

    def _from_switch(self, data: bytes, now: float) -> None:
        if data[1] == ECHO_REQUEST and self._is_backed_up:
            # The controller's answer would be stuck behind what is not being read.
            self.session.to_switch.append(bytes([data[0], ECHO_REPLY]) + data[2:])
        else:
            self.session.from_switch(data, now)

    def connected(self, end: _End) -> None:
        if end is self.switch:
            end.listen(False)
            self._dialling = asyncio.create_task(self._dial())
        elif self in self.server.pairs:
            self.server.turn()
        else:
            self.close()

    async def _dial(self) -> None:
        host, port = self.server.controller
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                await asyncio.get_running_loop().create_connection(
                    lambda: self.controller, host, port
                )
        except OSError as error:
            log.warning(
                "the controller at %s:%d cannot be reached: %s", host, port, error or "no answer"
            )
            self.close()

    def flush(self) -> None:
        session = self.session
        self.switch.write(session.to_switch)
        self.controller.write(session.to_controller)
        self._is_backed_up = self.switch.is_congested or session.queued_bytes > MAX_QUEUED_BYTES
        self.controller.listen(not self._is_backed_up)
        self.switch.listen(
            self.controller.transport is not None and not self.controller.is_congested
        )
        if session.ended:
            log.warning("closing a switch's connection: %s", session.ended)
            self.close()

    def close(self) -> None:
        if self in self.server.pairs:
            self.server.pairs.discard(self)
            self.server.board.close(self.session)
            asyncio.get_running_loop().call_soon(self.server.turn)
        for end in (self.switch, self.controller):
            if end.transport:
                # A peer that has stopped reading would keep an orderly close waiting for ever.
                (end.transport.abort if end.is_congested else end.transport.close)()


class ProxyServer:
    def __init__(self, options: ProxyOptions, controller: tuple[str, int]) -> None:
        self.board = Sessions(options, time.monotonic())
        self.controller = controller
        self.pairs: set[_Pair] = set()
        self._alarm: asyncio.TimerHandle | None = None

    async def serve(self, listener: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        async with await loop.create_server(lambda: _Pair(self).switch, sock=listener) as server:
            try:
                await server.serve_forever()
            finally:
                for pair in list(self.pairs):
                    pair.close()

    def turn(self) -> None:
        self.board.advance(time.monotonic())
        for pair in list(self.pairs):
            pair.flush()
        wake_at = self.board.wake_at
        if wake_at is not None and not (self._alarm and self._alarm.when() <= wake_at):
            if self._alarm:
                self._alarm.cancel()
            self._alarm = asyncio.get_running_loop().call_at(wake_at, self._wake)

    def _wake(self) -> None:
        self._alarm = None
        self.turn()
