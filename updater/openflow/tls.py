"""OpenFlow over TLS, with a certificate on each side."""

import contextlib
import select
import socket
import ssl
import threading
from pathlib import Path

_HANDSHAKE_SECONDS = 10
_CHUNK = 16384


def server_context(certificate: Path, key: Path, authority: Path) -> ssl.SSLContext:
    """Only switches whose certificate `authority` has signed get in. Raises OSError."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_cert_chain(certificate, key, password=lambda: "")
    context.load_verify_locations(authority)
    return context


def decrypted(peer: socket.socket, context: ssl.SSLContext) -> socket.socket:
    """A plain socket for the connection: os-ken reads and writes on two threads, which an
    OpenSSL connection does not allow."""
    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    peer.settimeout(_HANDSHAKE_SECONDS)
    secure = context.wrap_socket(peer, server_side=True)
    near, far = socket.socketpair()
    threading.Thread(target=_pump, args=(secure, far), daemon=True).start()
    return near


def _pump(secure: ssl.SSLSocket, plain: socket.socket) -> None:
    others: dict[socket.socket, socket.socket] = {secure: plain, plain: secure}
    owed = dict.fromkeys(others, b"")
    with secure, plain, contextlib.suppress(OSError):
        for end in others:
            end.setblocking(False)
        while True:
            poller = select.poll()
            for end, other in others.items():
                poller.register(
                    end, select.POLLIN * (not owed[other]) | select.POLLOUT * bool(owed[end])
                )
            poller.poll(0 if secure.pending() and not owed[plain] else None)
            for end, other in others.items():
                with contextlib.suppress(
                    BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError
                ):
                    if not owed[other]:
                        owed[other] = end.recv(_CHUNK)
                        if not owed[other]:
                            return
                    owed[other] = owed[other][other.send(owed[other]) :]
