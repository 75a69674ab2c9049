"""Switch connections, kept by os-ken and reported as plain events."""

import contextlib
import logging
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from queue import SimpleQueue
from ssl import SSLContext
from typing import Any

from os_ken import cfg
from os_ken.base.app_manager import AppManager, OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.controller import Datapath
from os_ken.controller.handler import (
    CONFIG_DISPATCHER,
    DEAD_DISPATCHER,
    HANDSHAKE_DISPATCHER,
    MAIN_DISPATCHER,
    set_ev_cls,
)
from os_ken.controller.ofp_handler import OFPHandler
from os_ken.ofproto import ofproto_parser, ofproto_v1_3, ofproto_v1_3_parser

from updater.network.messages import FromSwitch, PacketIn
from updater.openflow.codec import decode_bytes, identity
from updater.openflow.tls import decrypted_with_certificate, may_speak_for

log = logging.getLogger(__name__)

_ECHO_SECONDS = 5
_MISSED_ECHOES = 3
_READ_BYTES = 16384


class Connection:
    """One switch's connection. Sending never blocks, so a stalled switch delays no other."""

    def __init__(self, datapath: Any) -> None:
        self.dpid: int = datapath.id
        self.address = ":".join(map(str, datapath.address[:2]))
        self.is_auxiliary = bool(datapath.features.auxiliary_id)
        """A switch may open more connections beside its main one, and send packet-ins there."""
        self._datapath = datapath
        self._outgoing: SimpleQueue[bytes | None] = SimpleQueue()
        threading.Thread(target=self._write, daemon=True).start()

    def send(self, data: bytes) -> None:
        """Queue bytes for the switch."""
        self._outgoing.put(data)

    def close(self) -> None:
        """End the connection."""
        self._outgoing.put(None)
        with contextlib.suppress(OSError):
            self._datapath.socket.shutdown(socket.SHUT_RDWR)

    def _write(self) -> None:
        # os-ken drops its queue, without a lock, when the connection ends.
        with contextlib.suppress(AttributeError):
            while (data := self._outgoing.get()) is not None:
                self._datapath.send(data)


@dataclass(frozen=True, slots=True)
class Connected:
    """A switch has completed its handshake."""

    connection: Connection


@dataclass(frozen=True, slots=True)
class Disconnected:
    """A connection has ended."""

    connection: Connection


@dataclass(frozen=True, slots=True)
class Received:
    """A switch has sent a message."""

    connection: Connection
    message: FromSwitch
    data: bytes = b""
    """As it came."""


ConnectionEvent = Connected | Disconnected | Received


class CutoverApp(OSKenApp):
    """The os-ken application, which only turns its events into ours."""

    OFP_VERSIONS = (ofproto_v1_3.OFP_VERSION,)

    def __init__(self, post: Callable[[ConnectionEvent], None]) -> None:
        super().__init__()
        self._post = post
        self._connections: dict[Any, Connection] = {}

    @set_ev_cls(ofp_event.EventOFPStateChange, [MAIN_DISPATCHER, DEAD_DISPATCHER])
    def on_state(self, event: Any) -> None:
        """Report a connection that has begun or ended."""
        datapath = event.datapath
        if event.state != MAIN_DISPATCHER:
            self._drop(datapath)
        elif datapath.is_admitted and not datapath.features.auxiliary_id:
            self._connections[datapath] = Connection(datapath)
            self._post(Connected(self._connections[datapath]))
            datapath.send_msg(datapath.ofproto_parser.OFPDescStatsRequest(datapath))

    @set_ev_cls(ofp_event.EventOFPHello, HANDSHAKE_DISPATCHER)
    def on_hello(self, event: Any) -> None:
        """Keep the hello, which lists the switch's versions."""
        event.msg.datapath.hello = event.msg

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def on_features(self, event: Any) -> None:
        """Check the dpid against the certificate, and spot an auxiliary connection."""
        datapath, features = event.msg.datapath, event.msg
        datapath.features, datapath.id = features, features.datapath_id
        datapath.is_admitted = datapath.may_be(datapath.id)
        if not datapath.is_admitted:
            cause = "its certificate is not for dpid"
            log.warning(
                "closing the connection from %s: %s %#x", datapath.address, cause, datapath.id
            )
            with contextlib.suppress(OSError):
                datapath.socket.shutdown(socket.SHUT_RDWR)
        elif features.auxiliary_id and datapath not in self._connections:
            # It need answer nothing more, so the handshake is not awaited.
            self._connections[datapath] = Connection(datapath)

    @set_ev_cls(ofp_event.EventOFPDescStatsReply, MAIN_DISPATCHER)
    def on_description(self, event: Any) -> None:
        """Report what the switch says it is."""
        datapath = event.msg.datapath
        if connection := self._connections.get(datapath):
            ports = (datapath.ports or {}).values()
            told = identity(datapath.hello, datapath.features, event.msg.body, ports)
            self._post(Received(connection, told))

    def parse(
        self, datapath: Any, version: int, kind: int, length: int, xid: int, data: bytes
    ) -> Any:
        """Stands in for os-ken's parser, on the connection's own thread, and returns what os-ken
        still has to handle. os-ken would skip a malformed message, such as a part of a table, and
        its event queue is too slow for redirected packets."""
        connection = self._connections.get(datapath)
        try:
            if connection and (message := decode_bytes(data := bytes(data))):
                if isinstance(message, PacketIn) or not connection.is_auxiliary:
                    self._post(Received(connection, message, data))
                return None
            return ofproto_v1_3_parser.msg_parser(datapath, version, kind, length, xid, data)
        except Exception:
            log.warning("closing the connection from %s: malformed message", datapath.address)
            datapath.close()
            return None

    def _drop(self, datapath: Any) -> None:
        if connection := self._connections.pop(datapath, None):
            connection.close()
            self._post(Disconnected(connection))


def accept_switches(
    listener: socket.socket, post: Callable[[ConnectionEvent], None], tls: SSLContext | None = None
) -> None:
    """Serve switches in the background. os-ken's state is global, so do this once a process."""
    threading.Thread(target=_accept, args=(listener, post, tls), daemon=True).start()


def _accept(
    listener: socket.socket, post: Callable[[ConnectionEvent], None], tls: SSLContext | None
) -> None:
    # All of os-ken's threads descend from this one, which makes them daemons too.
    cfg.CONF.set_override("echo_request_interval", _ECHO_SECONDS)
    cfg.CONF.set_override("maximum_unreplied_echo_requests", _MISSED_ECHOES)
    manager = AppManager.get_instance()
    # The handler is never started: it would open a listener of its own, on every interface.
    manager.instantiate(OFPHandler)
    app = manager.instantiate(CutoverApp, post)
    ofproto_parser.register_msg_parser(ofproto_v1_3.OFP_VERSION)(app.parse)
    app.start()
    while True:
        try:
            peer, address = listener.accept()
        except OSError as error:
            # Such as too many open files, which passes when a connection ends.
            log.warning("a connection could not be accepted: %s", error)
            time.sleep(0.1)
            continue
        threading.Thread(target=_serve, args=(peer, address, tls)).start()


class _PromptDatapath(Datapath):
    is_admitted = False
    may_be: Callable[[int], bool] = staticmethod(lambda _: True)

    def _recv_loop(self) -> None:
        try:
            super()._recv_loop()
        finally:
            # os-ken would report the loss only once its sleeping sender and echo threads had ended.
            self.close()
            self.send(b"", close_socket=True)


class _GreedySocket(socket.socket):
    def recv(self, size: int, flags: int = 0, /) -> bytes:
        """os-ken would make two system calls for each message."""
        return super().recv(max(size, _READ_BYTES), flags)

    def setsockopt(self, *arguments: Any) -> None:
        """os-ken asks for TCP options, which the near end of a TLS connection does not have."""
        if self.family != socket.AF_UNIX:
            super().setsockopt(*arguments)


def _serve(peer: socket.socket, address: object, tls: SSLContext | None) -> None:
    try:
        peer, certificate = decrypted_with_certificate(peer, tls) if tls else (peer, None)
        datapath = _PromptDatapath(_GreedySocket(fileno=peer.detach()), address)
        if tls:
            datapath.may_be = partial(may_speak_for, certificate, context=tls)
        datapath.serve()
    except Exception as error:
        log.warning("the connection from %s ended: %s", address, error)
