import argparse
import asyncio
import gc
import json
import os
import signal
import socket
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.command import BAD_INPUT, CutoverCommand, ExitError
from console.proxy.reporting import ConsoleLink
from console.runtime.listening import add_address_option, address_of, listen, parse_address
from updater.acks.profile import Barriers, Profile
from updater.acks.states import Technique
from updater.formats.importers.assembly import assemble
from updater.formats.importers.sources import read_sources
from updater.formats.properties.ctl import known_switch
from updater.formats.text import read_text
from updater.network.topology import Topology
from updater.openflow.proxy.server import ProxyServer
from updater.openflow.proxy.sessions import ProxyOptions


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


class Command(CutoverCommand):
    help = "Stand between the switches and another controller, and make their barriers honest."
    prints_json = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "file", metavar="FILE", type=Path, help="gives the topology and settings"
        )
        add_address_option(parser, "--listen", "127.0.0.1:6654", "where switches connect")
        parser.add_argument("--controller", type=parse_address, required=True, metavar="HOST:PORT")
        parser.add_argument(
            "--ack", choices=list(map(str, Technique)), default=Technique.AUTO.value
        )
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

    def run(self, options: Mapping[str, Any]) -> None:
        network = assemble(read_sources([options["file"]]), offline=True).configuration
        topology, barriers = network.topology, dict[str, Barriers]()
        for switch, kind in sorted(options["barriers"]):
            barriers |= dict.fromkeys(
                [known_switch(switch, topology)] if switch else topology.switches, kind
            )
        saved = _saved_profiles(options["profiles"], topology) if options["profiles"] else {}
        if options["listen"].reachable == options["controller"]:
            raise ExitError("--listen and --controller are the same address", BAD_INPUT)
        with listen(options["listen"], "--listen") as listener:
            name = f"{socket.gethostname()}:{address_of(listener).port}"
            link = _link(options["console"], name) if options["console"] else None

            def profiles(dpid: int) -> Profile | None:
                return saved.get(dpid) or (link.profiles.get(dpid) if link else None)

            choices = Technique(options["ack"]), barriers, profiles, options["rule_acks"]
            server = ProxyServer(
                ProxyOptions(network, *choices, link.note if link else None), options["controller"]
            )
            if link:
                link.keep_reporting(lambda: list(server.board.attached))
            signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
            self.say(f"ready: OpenFlow at {address_of(listener)}, on to {options['controller']}")
            # The tables that it follows live long, and need not be searched for garbage often.
            gc.freeze()
            gc.set_threshold(500_000, 10, 10)
            asyncio.run(server.serve(listener))
