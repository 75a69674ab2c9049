import logging
import os
import signal
import sys
import threading
from collections.abc import Mapping
from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser

from console.command import FAILED, CutoverCommand
from console.runtime.cluster import RedisCluster
from console.runtime.listening import (
    add_address_option,
    add_tls_options,
    address_of,
    listener_from,
    tls_from,
)
from updater.network.memory import collect_seldom
from updater.openflow.controller import Controller


def _die_with(failure: threading.ExceptHookArgs) -> None:
    """Without any one of its threads the controller would seem alive and do nothing."""
    logging.getLogger(__name__).critical("a thread failed", exc_info=failure.exc_value)
    os._exit(FAILED)


class Command(CutoverCommand):
    help = "Run an OpenFlow controller. 'serve' starts one; with REDIS_URL, several may run."
    prints_json = False

    def add_arguments(self, parser: CommandParser) -> None:
        add_address_option(parser, "--openflow", "127.0.0.1:6653", "where switches connect")
        add_tls_options(parser)
        parser.add_argument("--fd", type=int, help="an inherited listening socket, instead")

    def run(self, options: Mapping[str, Any]) -> None:
        tls, listener = tls_from(options), listener_from(options, "openflow")
        address = f"{'ssl' if tls else 'tcp'}:{address_of(listener)}"
        cluster = RedisCluster(not settings.HAS_OWN_REDIS, address)
        controller = Controller(cluster.answer, lambda _: None, cluster)
        # A probe crosses two threads, and by default each may wait 5 ms for its turn.
        sys.setswitchinterval(0.001)
        collect_seldom()
        threading.excepthook = _die_with
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        cluster.start(controller.post)
        self.say(f"ready: OpenFlow at {address_of(listener)}")
        try:
            controller.run(listener, tls)
        finally:
            cluster.leave()
