"""Addresses to listen on."""

import argparse
import errno
import re
import socket
import ssl
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from console.command import BAD_INPUT, ExitError
from updater.openflow.tls import server_context


class Address(NamedTuple):
    """A host and a TCP port."""

    host: str
    port: int

    @property
    def url_host(self) -> str:
        """The host as a URL has it, with IPv6 in brackets."""
        return f"[{self.host}]" if ":" in self.host else self.host

    @property
    def reachable(self) -> "Address":
        """The address at which this machine reaches a listener on this one."""
        return Address({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host), self.port)

    def __str__(self) -> str:
        return f"{self.url_host}:{self.port}"


def parse_address(text: str) -> Address:
    """Read HOST:PORT from a command line."""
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
    """Return the address that a socket is bound to."""
    return Address(*listener.getsockname()[:2])


def add_address_option(
    parser: argparse.ArgumentParser, option: str, default: str, purpose: str
) -> None:
    """Add an option that takes HOST:PORT."""
    parser.add_argument(
        option,
        type=parse_address,
        default=default,
        metavar="HOST:PORT",
        help=f"{purpose} (default {default})",
    )


def listener_from(options: Mapping[str, Any], name: str) -> socket.socket:
    """The socket that `serve` has handed down, or else a new one."""
    if options["fd"] is not None:
        return socket.socket(fileno=options["fd"])
    return listen(options[name], f"--{name}")


_TLS_OPTIONS = {
    "--tls-cert": "the controller's certificate, for OpenFlow over TLS",
    "--tls-key": "its private key",
    "--tls-ca": "the authority that signed the switches' certificates",
}


def add_tls_options(parser: argparse.ArgumentParser) -> None:
    """Add the options for TLS to the switches."""
    for option, purpose in _TLS_OPTIONS.items():
        parser.add_argument(option, type=Path, metavar="FILE", help=purpose)
    parser.add_argument(
        "--tls-require-dpid", action="store_true", help="refuse a certificate that names no dpid"
    )


def tls_arguments(options: Mapping[str, Any]) -> list[str]:
    """Spell those options out again, for a child process."""
    files = {option: options.get(option[2:].replace("-", "_")) for option in _TLS_OPTIONS}
    words = [word for option, file in files.items() if file for word in (option, str(file))]
    return words + ["--tls-require-dpid"] * bool(options.get("tls_require_dpid"))


def tls_from(options: Mapping[str, Any]) -> ssl.SSLContext | None:
    """Return the context that those options ask for, if any. Raises ExitError."""
    files = list(map(Path, tls_arguments(options)[1::2]))
    requires_dpid = bool(options.get("tls_require_dpid"))
    if not (files or requires_dpid):
        return None
    if len(files) < len(_TLS_OPTIONS):
        raise ExitError(f"TLS needs all of {', '.join(_TLS_OPTIONS)}", BAD_INPUT)
    if missing := next((file for file in files if not file.is_file()), None):
        raise ExitError(f"{missing}: there is no such file", BAD_INPUT)
    try:
        return server_context(*files, requires_dpid=requires_dpid)
    except OSError as error:
        names = ", ".join(map(str, files))
        raise ExitError(
            f"{names}: not a certificate, its key and an authority in PEM ({error})", BAD_INPUT
        ) from None
