"""The proxy's sockets. Each switch gets its own connection to the controller."""

import asyncio
import contextlib
import logging
import socket
import ssl
import time
from collections.abc import Callable
from functools import partial
from typing import cast

from updater.openflow.proxy.dialect import ECHO_REPLY, ECHO_REQUEST, HEADER
from updater.openflow.proxy.session import MAX_QUEUED_BYTES, Session
from updater.openflow.proxy.sessions import ProxyOptions, Sessions
from updater.openflow.tls import may_speak_for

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
        session, take, last = self._pair.session, self._take, len(data) - HEADER.size
        try:
            while at <= last:
                end = at + (data[at + 2] << 8 | data[at + 3])
                if end < at + HEADER.size:
                    session.ended = "a message is malformed: its length is less than a header"
                if end > len(data) or session.ended:
                    break
                take(data[at:end], now)
                at = end
        except Exception:
            session.fail()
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
                    lambda: self.controller,
                    host,
                    port,
                    ssl=self.server.controller_tls,
                    server_hostname=self.server.controller_name,
                )
        except OSError as error:
            log.warning(
                "the controller at %s:%d cannot be reached: %s",
                host,
                port,
                str(error) or "no answer",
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


class _Accepted(asyncio.Protocol):
    """A switch's connection until it is known to be let in. Only then is the controller dialled."""

    def __init__(self, server: "ProxyServer") -> None:
        self._server = server
        self._handshake: asyncio.Task[None] | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._early = b""
        if tls := self._server.tls:
            self._transport.pause_reading()
            self._handshake = asyncio.create_task(self._shake_hands(tls))
        else:
            self._hand_over(self._transport, _Pair(self._server))

    def data_received(self, data: bytes) -> None:
        self._early += data

    async def _shake_hands(self, tls: ssl.SSLContext) -> None:
        peer = self._transport.get_extra_info("peername")
        try:
            secure = await asyncio.get_running_loop().start_tls(
                self._transport, self, tls, server_side=True, ssl_handshake_timeout=_CONNECT_SECONDS
            )
        except OSError as error:
            log.warning("%s:%d is not let in: %s", *(peer or ("", 0))[:2], str(error) or "it left")
            return
        if secure and not secure.is_closing() and not self._transport.is_closing():
            pair = _Pair(self._server)
            pair.session.may_be = partial(
                may_speak_for, secure.get_extra_info("peercert"), context=tls
            )
            self._hand_over(secure, pair)

    def _hand_over(self, transport: asyncio.Transport, pair: _Pair) -> None:
        transport.set_protocol(pair.switch)
        pair.switch.connection_made(transport)
        if self._early:
            pair.switch.data_received(self._early)


class ProxyServer:
    """`tls` is for the switches' connections, and `controller_tls` for those to the controller,
    whose certificate must have `controller_name`, or else its host."""

    def __init__(
        self,
        options: ProxyOptions,
        controller: tuple[str, int],
        tls: ssl.SSLContext | None = None,
        controller_tls: ssl.SSLContext | None = None,
        controller_name: str | None = None,
    ) -> None:
        self.board = Sessions(options, time.monotonic())
        self.controller, self.controller_name = controller, controller_name
        self.tls, self.controller_tls = tls, controller_tls
        self.pairs: set[_Pair] = set()
        self._alarm: asyncio.TimerHandle | None = None

    async def serve(self, listener: socket.socket, *others: socket.socket) -> None:
        """Take switches on these sockets until cancelled."""
        loop = asyncio.get_running_loop()
        async with contextlib.AsyncExitStack() as stack:
            for each in (listener, *others):
                server = await loop.create_server(lambda: _Accepted(self), sock=each)
                await stack.enter_async_context(server)
            try:
                await loop.create_future()
            finally:
                for pair in list(self.pairs):
                    pair.close()

    def turn(self) -> None:
        """Let the sessions act on what has come, and write what follows."""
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
        self.board.use_pause(time.monotonic())
        self.turn()
