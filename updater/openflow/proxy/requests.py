"""The messages, other than changes and barriers, that alter what the proxy can see or do.

Each has a standard form in OpenFlow 1.3.5 (sections 7.3.5.5, 7.3.9 and 7.3.10), or an extension
by Nicira or the ONF, or both. Nothing here raises on a message that is cut short.
"""

from enum import Enum, auto

from updater.openflow.proxy.dialect import ERROR, VENDOR

_NICIRA, _ONF = 0x2320, 0x4F4E4600
_MULTIPART_REQUEST, _ROLE_REQUEST, _ROLE_REPLY, _SET_ASYNC = 18, 24, 25, 28
_TABLE_FEATURES = (12).to_bytes(2)
_PORT_MOD = {1: 15, 4: 16}
_NO_CHANGE, _SLAVE, _NICIRA_SLAVE = 0, 3, 2
_IS_SLAVE, _NOT_PERMITTED = bytes([0, 1, 0, 10]), bytes([0, 1, 0, 5])
_STOPS_PROBES = 0b1100101
"""Of a port's configuration: down, no receiving, no forwarding and no packet-ins."""


def _extension(vendor: int, number: int) -> bytes:
    return vendor.to_bytes(4) + number.to_bytes(4)


BUNDLE_CONTROL, BUNDLE_ADD = _extension(_ONF, 2300), _extension(_ONF, 2301)
_ROLE_STATUS = _extension(_ONF, 1911)
_NICIRA_ROLE_REQUEST, _NICIRA_ROLE_REPLY = _extension(_NICIRA, 10), _extension(_NICIRA, 11)
_PACKET_IN_FORMAT, _CONTROLLER_ID = _extension(_NICIRA, 16), _extension(_NICIRA, 20)


class Request(Enum):
    """What a message from the controller means to the proxy."""

    ROLE = auto()
    SET_ASYNC = auto()
    BUNDLE = auto()
    SET_TABLE_FEATURES = auto()
    PORT_MOD = auto()
    DIVERT_PACKET_INS = auto()
    """Packet-ins will come in a form that is not read, or not on this connection."""


_EXTENSIONS = {
    _NICIRA_ROLE_REQUEST: Request.ROLE,
    _extension(_NICIRA, 19): Request.SET_ASYNC,
    _extension(_NICIRA, 27): Request.DIVERT_PACKET_INS,
    BUNDLE_CONTROL: Request.BUNDLE,
    BUNDLE_ADD: Request.BUNDLE,
}


def extension_of(data: bytes) -> bytes:
    """The vendor and the number of an extension message, and nothing for any other."""
    return data[8:16] if data[1:2] == bytes([VENDOR]) else b""


def request_of(data: bytes, has_more_features: bool = False) -> Request | None:
    """What the message asks for, or None if the proxy need not know.

    `has_more_features` says that the last part of a request to set table features is still to come.
    """
    kind = data[1]
    if kind == VENDOR:
        if data[8:16] in (_PACKET_IN_FORMAT, _CONTROLLER_ID) and any(data[16:]):
            return Request.DIVERT_PACKET_INS
        return _EXTENSIONS.get(data[8:16])
    if kind == _PORT_MOD.get(data[0]):
        return Request.PORT_MOD
    if data[0] == 1:
        return None
    if kind == _MULTIPART_REQUEST and data[8:10] == _TABLE_FEATURES:
        return Request.SET_TABLE_FEATURES if len(data) > 16 or has_more_features else None
    return {_ROLE_REQUEST: Request.ROLE, _SET_ASYNC: Request.SET_ASYNC}.get(kind)


def has_more(multipart: bytes) -> bool:
    """Whether another part of this request or reply follows."""
    return bool(int.from_bytes(multipart[10:12]) & 1)


def asks_to_write(role_request: bytes) -> bool:
    """Whether it asks for the role of master or equal."""
    if role_request[1] == VENDOR:
        return int.from_bytes(role_request[16:20]) != _NICIRA_SLAVE
    return int.from_bytes(role_request[8:12]) not in (_NO_CHANGE, _SLAVE)


def says_slave(data: bytes, is_own: bool) -> bool | None:
    """Whether by this message of the switch the connection is a slave. None if it does not tell.

    OpenFlow 1.0 has no error for a slave. There, a refused packet-out of the proxy's own tells.
    """
    if data[1] == ERROR:
        if data[0] == 1:
            return (is_own and data[8:12] == _NOT_PERMITTED) or None
        return data[8:12] == _IS_SLAVE or None
    if data[1] == _ROLE_REPLY and data[0] > 1:
        return int.from_bytes(data[8:12]) == _SLAVE
    slave = {_NICIRA_ROLE_REPLY: _NICIRA_SLAVE, _ROLE_STATUS: _SLAVE}.get(extension_of(data))
    return None if slave is None else int.from_bytes(data[16:20]) == slave


def port_closed_by(data: bytes) -> int | None:
    """The port that this port-mod makes useless to probes."""
    size, at = (2, 16) if data[0] == 1 else (4, 24)
    config, mask = (int.from_bytes(data[start : start + 4]) for start in (at, at + 4))
    return int.from_bytes(data[8 : 8 + size]) if config & mask & _STOPS_PROBES else None


def port_lost_in(data: bytes) -> int | None:
    """The port that by this port status is gone, down or blocked."""
    size, at = (2, 40) if data[0] == 1 else (4, 48)
    config, state = (int.from_bytes(data[start : start + 4]) for start in (at, at + 4))
    is_lost = data[8:9] == b"\1" or config & _STOPS_PROBES or state & 1
    return int.from_bytes(data[16 : 16 + size]) if is_lost else None
