"""Addresses to listen on."""

import argparse
import errno
import re
import socket
from typing import NamedTuple

from console.command import BAD_INPUT, ExitError


class Address(NamedTuple):
    host: str
    port: int

    @property
    def url_host(self) -> str:
        return f"[{self.host}]" if ":" in self.host else self.host

    @property
    def reachable(self) -> "Address":
        """The address at which this machine reaches a listener on this one."""
        return Address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host), self.port)

    def __str__(self) -> str:
        return f"{self.url_host}:{self.port}"


def parse_address(text: str) -> Address:
    found = re.fullmatch(r"(?:\[([0-9a-fA-F:]+)\]|([\w.-]+)):([0-9]{1,5})", text)
    if not found or int(found[3]) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:8000")
    return Address(found[1] or found[2], int(found[3]))


def listen(address: Address, option: str) -> socket.socket:
    """Port 0 takes any free port."""
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        return socket.create_server(address, family=family, backlog=1024)
    except OSError as error:
        cause = "the port is already in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise ExitError(
            f"cannot listen on {address}: {cause}. Choose another with {option} HOST:PORT",
            BAD_INPUT,
        ) from None


def address_of(listener: socket.socket) -> Address:
    return Address(*listener.getsockname()[:2])
