"""Which unasked messages a controller wants (OpenFlow 1.3.5, section 7.3.10).

The proxy needs its probes back, and must hear of rules that time out. So the switch is asked for
those as well, and the controller's own choice is applied here.
"""

import struct

from updater.openflow.proxy.dialect import FLOW_REMOVED, PACKET_IN, VENDOR

_MASKS = struct.Struct("!6I")
"""For packet-ins, port status and removals: the reasons as master or equal, then as slave."""
_BY_ACTION, _EVERY_REMOVAL = 0b10, 0b1111
_GET_ASYNC_REPLY = 27
_REASON_AT = {(1, PACKET_IN): 16, (4, PACKET_IN): 14, (1, FLOW_REMOVED): 58, (4, FLOW_REMOVED): 18}


class AsyncConfig:
    """One connection's asynchronous configuration, as its controller believes it to be."""

    def __init__(self) -> None:
        self._wanted: tuple[int, ...] | None = None

    def widened(self, request: bytes) -> bytes:
        """The request, asking also for what the proxy needs."""
        at = 16 if request[1] == VENDOR else 8
        if len(request) != at + _MASKS.size:
            return request
        masks = list(wanted := _MASKS.unpack_from(request, at))
        self._wanted = wanted
        masks[0] |= _BY_ACTION
        masks[4] |= _EVERY_REMOVAL
        return request[:at] + _MASKS.pack(*masks)

    def as_set(self, reply: bytes) -> bytes:
        """A reply that lists the configuration, without the additions. Any other is unchanged."""
        if self._wanted is None or reply[1] != _GET_ASYNC_REPLY or len(reply) != 8 + _MASKS.size:
            return reply
        masks = list(_MASKS.unpack_from(reply, 8))
        masks[0] &= self._wanted[0] | ~_BY_ACTION
        masks[4] &= self._wanted[4] | ~_EVERY_REMOVAL
        return reply[:8] + _MASKS.pack(*masks)

    def hides(self, data: bytes) -> bool:
        """Whether a master or an equal did not ask for this packet-in or removal."""
        if self._wanted is None or (at := _REASON_AT.get((data[0], data[1]))) is None:
            return False
        return (
            not self._wanted[0 if data[1] == PACKET_IN else 4] >> int.from_bytes(data[at : at + 1])
            & 1
        )
