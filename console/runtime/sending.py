"""Calling another server, within a deadline for the whole call.

A socket's timeout starts anew with each byte, so a server that drips its answer would never meet
it. A timer shuts the socket down instead.
"""

import base64
import contextlib
import socket
import threading
import time
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from urllib import request as http
from urllib.parse import quote, unquote, urlsplit

_TIMEOUT_SECONDS = 10
_AS_WRITTEN = "%/:?=&+;,@!$'()*[]"


def _hang_up(connected: socket.socket) -> None:
    with contextlib.suppress(OSError):
        # The plain socket's method, which leaves the state of TLS to the thread that reads.
        socket.socket.shutdown(connected, socket.SHUT_RDWR)


def _exchange(request: http.Request, most_bytes: int, deadline: float) -> bytes:
    url = urlsplit(request.full_url)
    headers = {"User-Agent": "Cutover"} | {key.title(): x for key, x in request.header_items()}
    if url.scheme not in ("http", "https") or not url.hostname:
        raise OSError("not an http or https address")
    if url.username:
        login = unquote(f"{url.username}:{url.password or ''}").encode()
        headers.setdefault("Authorization", f"Basic {base64.b64encode(login).decode()}")
    kind = HTTPSConnection if url.scheme == "https" else HTTPConnection
    server = kind(url.hostname, url.port or kind.default_port, timeout=_TIMEOUT_SECONDS)
    with contextlib.closing(server):
        server.connect()
        timer = threading.Timer(deadline - time.monotonic(), _hang_up, [server.sock])
        timer.daemon = True
        timer.start()
        try:
            target = quote(request.selector or "/", _AS_WRITTEN)
            server.request(request.get_method(), target, request.data, headers)
            with server.getresponse() as response:
                if not 200 <= response.status < 300:
                    raise OSError(f"HTTP {response.status}")
                return response.read(most_bytes) if most_bytes else b""
        finally:
            timer.cancel()


def send(request: http.Request, most_bytes: int = 2**26) -> bytes:
    """Return the start of the answer, or raise OSError.

    A redirect is an error, since it would carry a secret elsewhere.
    """
    deadline = time.monotonic() + _TIMEOUT_SECONDS
    try:
        answer = _exchange(request, most_bytes, deadline)
    except (OSError, HTTPException, ValueError) as error:
        if time.monotonic() < deadline:
            raise error if isinstance(error, OSError) else OSError(repr(error)) from None
    else:
        # What was cut off by the timer can look like a whole answer.
        if time.monotonic() < deadline:
            return answer
    raise TimeoutError(f"no whole answer within {_TIMEOUT_SECONDS} s")
