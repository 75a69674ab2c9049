import argparse
import asyncio
import contextlib
import gc
import json
import os
import signal
import socket
import ssl
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.cli.planning import add_ack_option
from console.command import BAD_INPUT, CutoverCommand, ExitError
from console.proxy.reporting import ConsoleLink
from console.runtime.listening import (
    Address,
    add_tls_options,
    address_of,
    listen,
    parse_address,
    tls_from,
)
from updater.acks.profile import Barriers, Profile
from updater.acks.states import Technique
from updater.formats.importers.assembly import assemble
from updater.formats.importers.sources import read_sources
from updater.formats.properties.ctl import known_switch
from updater.formats.text import read_text
from updater.network.topology import Topology
from updater.openflow.proxy.ordering import WaitFor
from updater.openflow.proxy.server import ProxyServer
from updater.openflow.proxy.sessions import ProxyOptions

DEFAULT_ADDRESS = Address("127.0.0.1", 6630)
"""Below the ports of controllers (6633, 6653), and those from which Mininet's switches count up."""
_FORMER_ADDRESS = Address("127.0.0.1", 6654)
_CONTROLLER_TLS = {
    "--controller-ca": "the authority that signed the controller's certificate, for TLS to it",
    "--controller-cert": "the certificate that the proxy shows the controller",
    "--controller-key": "its private key",
}


def _claim(text: str) -> tuple[str, Barriers]:
    switch, _, kind = text.rpartition("=")
    if kind not in list(Barriers):
        raise argparse.ArgumentTypeError(f"{kind!r} is not {', '.join(Barriers)}")
    return switch, Barriers(kind)


def _saved_profiles(path: Path, topology: Topology) -> dict[int, Profile]:
    try:
        listed = json.loads(read_text(path))["switches"].items()
        return {
            topology.switches[name].dpid: Profile.from_json(
                {key: value for key, value in each.items() if key in Profile.__dataclass_fields__}
            )
            for name, each in listed
            if name in topology.switches
        }
    except (ValueError, KeyError, TypeError, AttributeError):
        raise ExitError(f"{path}: not what 'cutover profile --json' prints", BAD_INPUT) from None


def _link(url: str, name: str) -> ConsoleLink:
    if not (url.startswith(("http://", "https://")) and os.environ.get("CUTOVER_TOKEN")):
        raise ExitError(
            "--console needs an http or https address, and a token in CUTOVER_TOKEN", BAD_INPUT
        )
    link = ConsoleLink(url, os.environ["CUTOVER_TOKEN"], name)
    try:
        link.fetch_profiles()
    except (OSError, ValueError) as error:
        raise ExitError(f"the console at {url} gave no profiles: {error}") from None
    return link


def _controller_tls(options: Mapping[str, Any]) -> ssl.SSLContext | None:
    files = authority, certificate, key = [
        options.get(x[2:].replace("-", "_")) for x in _CONTROLLER_TLS
    ]
    if not (any(files) or options.get("controller_name")):
        return None
    if not authority or bool(certificate) != bool(key):
        raise ExitError(
            "TLS to the controller needs --controller-ca, "
            "and both or neither of --controller-cert and --controller-key",
            BAD_INPUT,
        )
    if missing := next((file for file in files if file and not file.is_file()), None):
        raise ExitError(f"{missing}: there is no such file", BAD_INPUT)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        context.load_verify_locations(authority)
        if certificate:
            context.load_cert_chain(certificate, key, password=lambda: "")
    except OSError as error:
        names = ", ".join(str(file) for file in files if file)
        raise ExitError(
            f"{names}: not an authority, a certificate and its key in PEM ({error})", BAD_INPUT
        ) from None
    return context


def _listeners(chosen: Address | None, controller: Address) -> list[socket.socket]:
    """Without a choice, it also serves switches that are set up for its former default port."""
    wanted = [chosen] if chosen else [DEFAULT_ADDRESS, _FORMER_ADDRESS]
    itself = controller._replace(host="127.0.0.1") if controller.host == "localhost" else controller
    if not (wanted := [each for each in wanted if each.reachable not in (controller, itself)]):
        raise ExitError("--listen and --controller are the same address", BAD_INPUT)
    listeners, errors = [], []
    for address in wanted:
        try:
            listeners.append(listen(address, "--listen"))
        except ExitError as error:
            errors.append(error)
    if not listeners:
        raise errors[0]
    return listeners


class Command(CutoverCommand):
    """`cutover proxy`."""

    help = "Stand between the switches and another controller, and make their barriers honest."
    prints_json = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "file", metavar="FILE", type=Path, help="gives the topology and settings"
        )
        parser.add_argument(
            "--listen",
            type=parse_address,
            metavar="HOST:PORT",
            help=f"where switches connect (default {DEFAULT_ADDRESS}; {_FORMER_ADDRESS} if free)",
        )
        parser.add_argument(
            "--controller",
            type=parse_address,
            required=True,
            metavar="HOST:PORT",
            help="where the controller listens",
        )
        add_ack_option(parser)
        parser.add_argument(
            "--barriers",
            type=_claim,
            action="append",
            default=[],
            metavar="[SWITCH=]KIND",
            help="honest, early or reordering, where you know it (default: the worst)",
        )
        parser.add_argument(
            "--profiles", type=Path, metavar="FILE", help="from 'cutover profile --json'"
        )
        parser.add_argument(
            "--console", metavar="URL", help="use its profiles, and show the acks there"
        )
        parser.add_argument("--rule-acks", action="store_true", help="send an ack for each rule")
        parser.add_argument(
            "--wait-for",
            choices=list(map(str, WaitFor)),
            default=WaitFor.ALL.value,
            help="which changes before a barrier a command waits for, on a switch that reorders"
            " (default all)",
        )
        add_tls_options(parser)
        for option, purpose in _CONTROLLER_TLS.items():
            parser.add_argument(option, type=Path, metavar="FILE", help=purpose)
        parser.add_argument(
            "--controller-name", metavar="NAME", help="in its certificate (default: its HOST)"
        )

    def run(self, options: Mapping[str, Any]) -> None:
        network = assemble(read_sources([options["file"]]), offline=True).configuration
        topology, barriers = network.topology, dict[str, Barriers]()
        for switch, kind in sorted(options["barriers"]):
            barriers |= dict.fromkeys(
                [known_switch(switch, topology)] if switch else topology.switches, kind
            )
        saved = _saved_profiles(options["profiles"], topology) if options["profiles"] else {}
        tls = tls_from(options), _controller_tls(options), options.get("controller_name")
        with contextlib.ExitStack() as stack:
            listeners = _listeners(options["listen"], options["controller"])
            listener, *others = map(stack.enter_context, listeners)
            name = f"{socket.gethostname()}:{address_of(listener).port}"
            link = _link(options["console"], name) if options["console"] else None

            def profiles(dpid: int) -> Profile | None:
                return saved.get(dpid) or (link.profiles.get(dpid) if link else None)

            choices = Technique(options["ack"]), barriers, profiles, options["rule_acks"]
            wait_for = WaitFor(options.get("wait_for", WaitFor.ALL))
            chosen = ProxyOptions(network, *choices, link.note if link else None, wait_for)
            server = ProxyServer(chosen, options["controller"], *tls)
            if link:
                link.keep_reporting(lambda: list(server.board.attached))
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
            places = " and ".join(str(address_of(each)) for each in listeners)
            self.say(f"ready: OpenFlow at {places}, on to {options['controller']}")
            # The tables that it follows live long, and need not be searched for garbage often.
            gc.freeze()
            gc.set_threshold(500_000, 10, 10)
            asyncio.run(server.serve(listener, *others))
