"""Switch connections, kept by os-ken and reported as plain events."""

import logging
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from ssl import SSLContext
from typing import Any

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
from updater.openflow.codec import HEADER, decode_bytes, identity
from updater.openflow.socket_loop import SocketLoop, Stream
from updater.openflow.tls import may_speak_for

log = logging.getLogger(__name__)

_TLS_HANDSHAKE_SECONDS = 10


class Connection:
    """One switch's connection. Sending never blocks, so a stalled switch delays no other."""

    def __init__(self, datapath: Any) -> None:
        self.dpid: int = datapath.id
        self.address = ":".join(map(str, datapath.address[:2]))
        self.is_auxiliary = bool(datapath.features.auxiliary_id)
        """A switch may open more connections beside its main one, and send packet-ins there."""
        self._datapath = datapath

    def send(self, data: bytes) -> None:
        """Queue bytes for the switch."""
        self._datapath.send(data)

    def close(self) -> None:
        """End the connection."""
        self._datapath.close()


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
            datapath.close()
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
        """Stands in for os-ken's parser, on the socket loop's thread, and returns what os-ken
        still has to handle. os-ken would skip a malformed message, such as a part of a table, and
        its event queue is too slow for redirected packets."""
        connection = self._connections.get(datapath)
        try:
            if connection and (message := decode_bytes(data)):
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
    manager = AppManager.get_instance()
    # The handler is never started: it would open a listener of its own, on every interface.
    manager.instantiate(OFPHandler)
    app = manager.instantiate(CutoverApp, post)
    ofproto_parser.register_msg_parser(ofproto_v1_3.OFP_VERSION)(app.parse)
    app.start()
    loop = SocketLoop()
    threading.Thread(target=loop.run).start()
    while True:
        try:
            peer, address = listener.accept()
        except OSError as error:
            # Such as too many open files, which passes when a connection ends.
            log.warning("a connection could not be accepted: %s", error)
            time.sleep(0.1)
            continue
        if tls:
            # A peer that stalls in the TLS handshake must delay no other.
            threading.Thread(target=_admit, args=(peer, address, tls, loop)).start()
        else:
            _admit(peer, address, tls, loop)


class _Datapath(Datapath):
    """os-ken's handshake and events, on a stream in place of its own threads."""

    is_admitted = False

    def __init__(self, stream: Stream, address: object, may_be: Callable[[int], bool]) -> None:
        self._stream, self.may_be = stream, may_be
        super().__init__(stream.socket, address)
        stream.socket.setblocking(False)
        stream.on_message, stream.on_silence = self._take, self._send_echo
        stream.on_end = partial(self.set_state, DEAD_DISPATCHER)

    def send(self, buf: bytes, close_socket: bool = False) -> bool:
        self._stream.send(buf)
        if close_socket:
            self.close()
        return not self._stream.is_closed

    def close(self) -> None:
        self._stream.close()

    def _send_echo(self) -> None:
        self.send_msg(self.ofproto_parser.OFPEchoRequest(self))

    def _take(self, data: bytes) -> None:
        version, kind, _, xid = HEADER.unpack_from(data)
        if message := ofproto_parser.msg(self, version, kind, len(data), xid, data):
            event = ofp_event.ofp_msg_to_ev(message)
            self.ofp_brick.send_event_to_observers(event, self.state)
            for handler in self.ofp_brick.get_handlers(event, self.state):
                handler(event)


def _admit(peer: socket.socket, address: object, tls: SSLContext | None, loop: SocketLoop) -> None:
    try:
        certificate = None
        if tls:
            peer.settimeout(_TLS_HANDSHAKE_SECONDS)
            peer = secure = tls.wrap_socket(peer, server_side=True)
            certificate = secure.getpeercert()
        stream = Stream(peer, loop)
        datapath = _Datapath(
            stream, address, lambda dpid: not tls or may_speak_for(certificate, dpid, tls)
        )
        datapath.send_msg(datapath.ofproto_parser.OFPHello(datapath))
        loop.attend(stream)
    except OSError as error:
        log.warning("the connection from %s ended: %s", address, error)
        peer.close()
