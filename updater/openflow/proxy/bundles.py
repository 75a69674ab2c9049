"""What the controller has put in its bundles (ONF extension 230 to OpenFlow 1.3).

A bundle does nothing until it is committed. Its commit is then one change, whose effects are
those of its messages in order.
"""

from collections import deque
from collections.abc import Callable

from updater.openflow.proxy.requests import BUNDLE_ADD, BUNDLE_CONTROL, extension_of

UNKNOWN = bytes(8)
"""Stands for messages that were not kept. It cannot be read, so the table is no longer known."""
_INNER = 24
_COMMIT_REPLY, _DISCARD = b"\0\5", b"\0\6"
_MAX_BYTES = 64 * 2**20
_RECENT_COMMITS = 16


def is_commit(data: bytes) -> bool:
    """Whether this change is the commit of a bundle."""
    return extension_of(data) == BUNDLE_CONTROL


class Bundles:
    """The open bundles of one connection."""

    def __init__(self) -> None:
        self._open: dict[bytes, list[bytes]] = {}
        self._committed: deque[list[bytes]] = deque(maxlen=_RECENT_COMMITS)
        """A refusal of one of their messages may still come."""
        self._numbers: dict[bytes, int] = {}
        self._bytes = 0

    def note(self, data: bytes, rewrite: Callable[[bytes], bytes]) -> bytes:
        """Take note of any bundle message but a commit, and return it as it is to be sent."""
        if extension_of(data) != BUNDLE_ADD:
            if data[20:22] == _DISCARD:
                self._close(data)
            return data
        end = _INNER + int.from_bytes(data[_INNER + 2 : _INNER + 4])
        if not _INNER + 8 <= end <= len(data):
            return data
        inner, messages = rewrite(data[_INNER:end]), self._open.setdefault(data[16:20], [])
        if self._bytes < _MAX_BYTES:
            messages.append(inner)
            self._bytes += len(inner)
        elif messages[-1:] != [UNKNOWN]:
            messages.append(UNKNOWN)
        return data[:_INNER] + inner + data[end:]

    def contents(self, commit: bytes) -> list[bytes]:
        """The bundle's messages. One that the switch refuses later is taken out of this list."""
        return self._open.get(commit[16:20], [])

    def committed(self, commit: bytes, number: int) -> None:
        """The commit has gone as the change with this number."""
        self._committed.append(self._close(commit))
        self._numbers[commit[16:20]] = number

    def answered(self, reply: bytes) -> int | None:
        """For the reply to a commit, the number of its change."""
        is_reply = extension_of(reply) == BUNDLE_CONTROL and reply[20:22] == _COMMIT_REPLY
        return self._numbers.pop(reply[16:20], None) if is_reply else None

    def refused(self, error: bytes) -> None:
        """Leave out a message that the switch would not add to its bundle."""
        request = error[16:] if error[8:10] == b"\xff\xff" else error[12:]
        if extension_of(request) == BUNDLE_CONTROL:
            self._numbers.pop(request[16:20], None)
        for messages in (*self._open.values(), *self._committed):
            same = [each for each in messages if each[4:8] == error[4:8]]
            # A switch quotes either the message or the request that added it.
            quoted = request[_INNER:] if extension_of(request) == BUNDLE_ADD else request
            same = [each for each in same if quoted and each.startswith(quoted[: len(each)])]
            if len(same) == 1:
                messages.remove(same[0])
            elif same:
                messages.append(UNKNOWN)

    def _close(self, control: bytes) -> list[bytes]:
        messages = self._open.pop(control[16:20], [])
        self._bytes = max(0, self._bytes - sum(map(len, messages))) if self._open else 0
        return messages
