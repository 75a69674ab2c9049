"""The loop that serves every switch's socket on one thread."""

import socket
import threading

import pytest

from tests.support.stack import eventually
from updater.openflow import socket_loop
from updater.openflow.codec import frame
from updater.openflow.socket_loop import SocketLoop, Stream


@pytest.fixture
def connect(monkeypatch):
    """Each call gives a stream, its far end, and what the stream has been told."""
    monkeypatch.setattr(socket_loop, "ECHO_SECONDS", 0.2)
    loop, ends = SocketLoop(), []
    threading.Thread(target=loop.run, daemon=True).start()

    def connect():
        near, far = socket.socketpair()
        near.setblocking(False)
        stream, told = Stream(near, loop), []
        stream.on_message = lambda data: told.append(data[1] // (data[1] != 99))
        stream.on_end = lambda: told.append("end")
        loop.attend(stream)
        ends.append(far)
        return stream, far, told

    yield connect
    for far in ends:
        far.close()


def test_a_switch_that_does_not_read_delays_no_other_and_later_gets_every_byte(connect):
    (stalled, stalled_end, _), (_, other_end, told) = connect(), connect()
    parts = [bytes([n]) * 100_000 for n in range(50)]
    for part in parts:
        stalled.send(part)
    for byte in frame(2, 1, b"split") + frame(3, 2):
        other_end.send(bytes([byte]))
    eventually(lambda: told == [2, 3])
    assert stalled_end.recv(5_000_000, socket.MSG_WAITALL) == b"".join(parts)


def test_a_message_that_breaks_its_handler_ends_only_its_own_connection(connect):
    (_, broken_end, broken), (_, other_end, other) = connect(), connect()
    broken_end.send(frame(99, 1) + frame(2, 2))
    eventually(lambda: broken == ["end"])
    other_end.send(frame(2, 1))
    eventually(lambda: other == [2])


def test_a_silent_switch_is_asked_for_an_echo_and_then_dropped(connect, monkeypatch):
    stream, _, told = connect()
    stream.on_silence = lambda: told.append("echo")
    eventually(lambda: "echo" in told)
    monkeypatch.setattr(socket_loop, "_SILENT_SECONDS", 0)
    eventually(lambda: told[-1] == "end")


def test_a_switch_is_not_dropped_for_a_silence_in_which_it_was_never_asked(connect):
    stream, far, told = connect()
    stream.on_silence = lambda: far.send(frame(3, 1))
    stream.heard_at -= 60
    eventually(lambda: told)
    assert told[0] == 3
