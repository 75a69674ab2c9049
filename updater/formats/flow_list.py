"""Lists of addresses, and of live sockets as `ss` and `netstat` print them."""

import re
from collections.abc import Callable
from contextlib import suppress
from ipaddress import IPv4Address, IPv6Address
from socket import AF_INET, AF_INET6, inet_pton
from typing import TypeVar

from updater.formats.errors import BadValueError, InputError, Problem, quoted
from updater.formats.limits import MAX_PROBLEMS
from updater.network import fields as f
from updater.network.flows import SOURCES, make_flow
from updater.network.match import ANY, Match

T = TypeVar("T")
Address = tuple[int, int]
"""Its Ethernet type and its number."""

_HEADINGS = ("state", "netid", "recv-q", "proto", "active")
_PROTOCOLS = {"tcp": f.TCP, "udp": f.UDP, "sctp": f.SCTP}
_UNCONNECTED = {"listen", "unconn"}
_ENDPOINT = re.compile(r"\[?([0-9a-f:.*]*[:.*][0-9a-f:.*]*?)(?:%[^\]:]+)?\]?(?:%[^:]+)?:([\w*-]+)")
_COLUMN_TITLE = re.compile(
    r"""\s*"?(?:[a-z]+[ _-])?(?:ips?|ipv[46]|addr(?:ess(?:es)?)?|hosts?|clients?)"""
    r'"?[:,;]?[ \t]*\n',
    re.IGNORECASE,
)
_BETWEEN_ADDRESSES = re.compile("[\\s,;\"'\u201c\u201d\u200b\ufeff]+")
_DRESSED_ADDRESS = re.compile(
    r"([0-9.]++)(?:/32|:[0-9]{1,5})?|\[([0-9a-f:.]++)\](?::[0-9]{1,5})?|([0-9a-f:.]++)/128",
    re.IGNORECASE,
)
_MAPPED = 0xFFFF


def parse_address(text: str) -> Address:
    """Read an IPv4 or IPv6 address. Raises BadValueError."""
    family, version = (AF_INET6, f.IPV6) if ":" in text else (AF_INET, f.IPV4)
    try:
        return version, int.from_bytes(inet_pton(family, text))
    except (OSError, ValueError):
        hint = "; list addresses, not prefixes" if "/" in text else ""
        raise BadValueError(f"{quoted(text)} is not an IPv4 or IPv6 address{hint}") from None


def format_address(version: int, number: int) -> str:
    """Write an address of this Ethernet type."""
    return str(IPv4Address(number) if version == f.IPV4 else IPv6Address(number))


def _each_line(text: str, file: str, read: Callable[[str], list[T]]) -> list[T]:
    found: list[T] = []
    problems = []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if content := line.partition("#")[0].strip():
                found += read(content)
        except BadValueError as error:
            problems.append(Problem(file, number, str(error)))
            if len(problems) == MAX_PROBLEMS:
                break
    if problems:
        raise InputError(problems)
    return found


def parse_addresses(text: str, file: str) -> list[Address]:
    """Read one address a line, or several between commas or spaces. Raises InputError."""
    if not text.strip():
        raise InputError([Problem(file, None, "the file is empty")])
    if title := _COLUMN_TITLE.match(text):
        text = "\n" * title[0].count("\n") + text[title.end() :]
    return _each_line(text, file, _addresses_on)


def _addresses_on(line: str) -> list[Address]:
    with suppress(BadValueError):
        return [parse_address(line)]
    if line.startswith("```"):
        return []
    words = _BETWEEN_ADDRESSES.split(re.sub(r"^[-*] ", "", line))
    found = (_DRESSED_ADDRESS.fullmatch(word) or word for word in words if word.strip("[]"))
    return [parse_address(x if isinstance(x, str) else x[1] or x[2] or x[3]) for x in found]


def _endpoint(address: str, port: str) -> tuple[int, int, int]:
    version, number = parse_address(address)
    if version == f.IPV6 and number >> 32 == _MAPPED:
        version, number = f.IPV4, number & 0xFFFFFFFF
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 0xFFFF):
        raise BadValueError(f"{quoted(port)} is not a port number; list the sockets with 'ss -tn'")
    return version, number, int(port)


def _flows_on(line: str) -> list[Match]:
    words = line.lower().split()
    if words[0] in _HEADINGS or _UNCONNECTED.intersection(words):
        return []
    if len(words) == 1:
        version, number = parse_address(line)
        return [ANY.where(f.DL_TYPE, version).where(SOURCES[version], number)]
    ends = [end.groups() for word in words if len(word) < 99 and (end := _ENDPOINT.fullmatch(word))]
    if len(ends) < 2:
        raise BadValueError(f"{quoted(line)} lacks a local and a peer ADDRESS:PORT")
    if ends[1][1] == "*":
        return []
    (version, here, port), (far_version, there, far_port) = (_endpoint(*end) for end in ends[:2])
    if version != far_version:
        raise BadValueError("one end is IPv4 and the other IPv6")
    protocol = _PROTOCOLS.get(words[0].removesuffix("6"), f.TCP)
    return [
        make_flow(version, protocol, here, there, (port, far_port)),
        make_flow(version, protocol, there, here, (far_port, port)),
    ]


def parse_flow_list(text: str, file: str) -> list[Match]:
    """A socket gives a flow each way, and a bare address one from it. Raises InputError."""
    flows = _each_line(text, file, _flows_on)
    if not text.strip():
        raise InputError([Problem(file, None, "the file is empty")])
    return list(dict.fromkeys(flows))
