"""One thread that reads every switch's socket.

os-ken gives each connection three threads. With hundreds of switches those spend the processor on
taking turns at the interpreter's lock, so its `Datapath` keeps the protocol and this loop does the
I/O. Sending never blocks: what a socket does not take at once is written when it has room.
"""

import contextlib
import logging
import selectors
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NoReturn

log = logging.getLogger(__name__)

ECHO_SECONDS = 5
_SILENT_SECONDS = 4 * ECHO_SECONDS
_READ_BYTES, _WRITE_BYTES = 2**16, 2**18
_HEADER_BYTES = 8
_NOT_NOW = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


class Stream:
    """One connection's OpenFlow messages. `send` and `close` may be called from any thread."""

    def __init__(self, peer: socket.socket, loop: "SocketLoop") -> None:
        self.socket = peer
        self.on_message: Callable[[bytes], None] = lambda _: None
        self.on_silence: Callable[[], None] = lambda: None
        self.on_end: Callable[[], None] = lambda: None
        self.heard_at = time.monotonic()
        self.echo_rounds = 0
        """How many echo requests it has been sent since then."""
        self.is_closed = False
        self.unsent = bytearray()
        self._loop = loop
        self._unread = b""
        self._lock = threading.Lock()
        """An OpenSSL connection cannot be read and written at the same moment."""

    def send(self, data: bytes) -> None:
        """Write the bytes, now or as soon as the socket has room."""
        with self._lock:
            is_first = not self.unsent
            self.unsent += b"" if self.is_closed else data
        if is_first:
            self.write()
            if self.unsent:
                self._loop.attend(self)

    def close(self) -> None:
        """End the connection. `on_end` follows, on the loop's thread."""
        self.is_closed = True
        self._loop.attend(self)

    def write(self) -> None:
        """Give the socket what it will take."""
        try:
            with self._lock, contextlib.suppress(*_NOT_NOW):
                while self.unsent and not self.is_closed:
                    del self.unsent[: self.socket.send(self.unsent[:_WRITE_BYTES])]
        except OSError:
            self.close()

    def read(self) -> None:
        """Pass on each message that has come in full."""
        try:
            with self._lock:
                # This is more than a TLS record, so OpenSSL keeps nothing back from the selector.
                received = self.socket.recv(_READ_BYTES)
        except _NOT_NOW:
            return
        except OSError:
            received = b""
        if not received:
            self.close()
        self.heard_at, self.echo_rounds = time.monotonic(), 0
        data, start = self._unread + received, 0
        while len(data) - start >= _HEADER_BYTES and not self.is_closed:
            end = start + max(data[start + 2] << 8 | data[start + 3], _HEADER_BYTES)
            if end > len(data):
                break
            self.on_message(data[start:end])
            start = end
        self._unread = data[start:]

    def end(self) -> None:
        """Close the socket, which the loop no longer watches."""
        with self._lock:
            self.socket.close()
        self.on_end()


class SocketLoop:
    """A stream that is silent is told so, to send an echo request, and in the end is closed."""

    def __init__(self) -> None:
        self._selector = selectors.DefaultSelector()
        self._streams: set[Stream] = set()
        self._changed: deque[Stream] = deque()
        self._woken, self._waker = socket.socketpair()
        self._waker.setblocking(False)
        self._selector.register(self._woken, selectors.EVENT_READ)

    def attend(self, stream: Stream) -> None:
        """Look at a stream that is new or closed, or has bytes waiting. From any thread."""
        self._changed.append(stream)
        with contextlib.suppress(BlockingIOError):
            self._waker.send(b"\0")

    def run(self) -> NoReturn:
        """Serve the streams for ever."""
        check_at = time.monotonic() + ECHO_SECONDS
        while True:
            for key, events in self._selector.select(check_at - time.monotonic()):
                if key.data:
                    self._serve(key.data, events)
                else:
                    self._woken.recv(_READ_BYTES)
            while self._changed:
                self._watch(self._changed.popleft())
            if (now := time.monotonic()) >= check_at:
                # After a pause of this process, what has come meanwhile is read first.
                if now < check_at + ECHO_SECONDS:
                    self._check_silence(now)
                check_at = now + ECHO_SECONDS

    def _serve(self, stream: Stream, events: int) -> None:
        try:
            if events & selectors.EVENT_WRITE:
                stream.write()
                self._changed.append(stream)
            if events & selectors.EVENT_READ:
                stream.read()
        except Exception as error:
            log.warning("closing a switch's connection, whose message cannot be read: %r", error)
            stream.close()

    def _watch(self, stream: Stream) -> None:
        if stream in self._streams:
            self._streams.remove(stream)
            self._selector.unregister(stream.socket)
        if not stream.is_closed:
            events = selectors.EVENT_READ | selectors.EVENT_WRITE * bool(stream.unsent)
            self._streams.add(stream)
            self._selector.register(stream.socket, events, stream)
        elif stream.socket.fileno() >= 0:
            stream.end()

    def _check_silence(self, now: float) -> None:
        for stream in self._streams:
            # A busy process skips checks, and a switch that was not asked had no cause to speak.
            if now > stream.heard_at + _SILENT_SECONDS and stream.echo_rounds > 1:
                log.warning("closing a connection that was silent for %d s", _SILENT_SECONDS)
                stream.close()
            elif now > stream.heard_at + ECHO_SECONDS / 2:
                stream.echo_rounds += 1
                stream.on_silence()
