"""The proxy's own xids. A controller's message that has one of them is given another."""

from collections import OrderedDict
from collections.abc import Iterator

from updater.openflow.proxy.dialect import ERROR, HEADER, with_xid
from updater.openflow.proxy.requests import BUNDLE_ADD, extension_of

_FIRST, _COUNT = 0xC0700000, 2**20
_REMEMBERED = 2**16


def is_reserved(xid: int) -> bool:
    """Whether the xid is in the proxy's own range."""
    return _FIRST <= xid < _FIRST + _COUNT


def own_xids() -> Iterator[int]:
    """The proxy's range, round and round."""
    while True:
        yield from range(_FIRST, _FIRST + _COUNT)


class Translations:
    """Which of the proxy's xids stand for one of the controller's, on one connection."""

    def __init__(self, xids: Iterator[int]) -> None:
        self._xids = xids
        self._originals: OrderedDict[int, int] = OrderedDict()

    def outward(self, data: bytes, xid: int | None = None) -> bytes:
        """Under `xid`, or unchanged unless its own is reserved."""
        original = HEADER.unpack_from(data)[3]
        if xid is None and not is_reserved(original):
            return data
        xid = next(self._xids) if xid is None else xid
        self._originals[xid] = original
        if len(self._originals) > _REMEMBERED:
            self._originals.popitem(last=False)
        if extension_of(data) == BUNDLE_ADD and data[28:32] == data[4:8]:
            # A message in a bundle must have the xid of the one that adds it.
            data = data[:24] + with_xid(data[24:], xid)
        return with_xid(data, xid)

    def claim(self, xid: int) -> None:
        """It has come round again, for a message of the proxy's own."""
        self._originals.pop(xid, None)

    def inward(self, data: bytes) -> bytes | None:
        """A reply as the controller expects it, or None for one to the proxy itself."""
        xid = HEADER.unpack_from(data)[3]
        if not is_reserved(xid):
            return data
        if (original := self._originals.get(xid)) is None:
            return None
        at = 16 if data[8:10] == b"\xff\xff" else 12
        if data[1] == ERROR and data[at + 4 : at + 8] == data[4:8]:
            data = data[:at] + with_xid(data[at:], original)
        return with_xid(data, original)
