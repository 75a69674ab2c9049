"""OpenFlow over TLS, with a certificate on each side.

A certificate is tied to a dpid by a common name or an alternative name that contains
`dpid-0000000000000001`, with all 16 hexadecimal digits. It may have several.
"""

import contextlib
import re
import select
import socket
import ssl
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

_HANDSHAKE_SECONDS = 10
_CHUNK = 16384
_DPID = re.compile(r"(?<![0-9a-z])dpid[-:]([0-9a-f]{16})(?![0-9a-z])", re.IGNORECASE)


class _ServerContext(ssl.SSLContext):
    requires_dpid = False


def may_speak_for(
    certificate: Mapping[str, Any] | None, dpid: int, context: ssl.SSLContext
) -> bool:
    """Whether a switch with this certificate, from `getpeercert`, may have this dpid."""
    certificate = certificate or {}
    subject = (pair for part in certificate.get("subject", ()) for pair in part)
    names = [name for kind, name in subject if kind == "commonName"]
    names += (str(name) for _, name in certificate.get("subjectAltName", ()))
    named = {int(digits, 16) for name in names for digits in _DPID.findall(name)}
    return dpid in named if named else not getattr(context, "requires_dpid", False)


def server_context(
    certificate: Path, key: Path, authority: Path, *, requires_dpid: bool = False
) -> ssl.SSLContext:
    """Only switches whose certificate `authority` has signed get in. Raises OSError.

    Without `requires_dpid`, a certificate that names no dpid may speak for any.
    """
    context = _ServerContext(ssl.PROTOCOL_TLS_SERVER)
    context.requires_dpid = requires_dpid
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_cert_chain(certificate, key, password=lambda: "")
    context.load_verify_locations(authority)
    return context


def decrypted(peer: socket.socket, context: ssl.SSLContext) -> socket.socket:
    """A plain socket for the connection, for a program that reads and writes it on two threads."""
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
