"""What all of Open vSwitch's own actions have in common, as bytes."""

import struct

from updater.network.encoding.codes import checked_subfield, read_code
from updater.network.fields import Subfield

VENDOR = 0x2320
BODY = 10
"""Where the body of an action starts."""


def pack(subtype: int, body: bytes = b"") -> bytes:
    """An action of this subtype. A length past 64 KiB wraps, so that it can still be measured."""
    padding = -(BODY + len(body)) % 8
    head = struct.pack("!HHIH", 0xFFFF, BODY + len(body) + padding & 0xFFFF, VENDOR, subtype)
    return head + body + bytes(padding)


def place(part: Subfield) -> bytes:
    """The first bit and the width of a subfield of at most 64 bits."""
    return (part.start << 6 | part.width - 1).to_bytes(2)


def placed(data: bytes, place_at: int, header_at: int) -> Subfield:
    """The subfield whose `place` and header are at these two bytes."""
    start, last = divmod(int.from_bytes(data[place_at : place_at + 2]), 64)
    return checked_subfield(read_code(data, header_at)[0].field, start, last + 1)
