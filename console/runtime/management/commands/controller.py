import logging
import os
import socket
import sys
import threading
from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.command import FAILED, CutoverCommand
from console.runtime import bus
from updater.openflow.controller import Controller


def _die_with(failure: threading.ExceptHookArgs) -> None:
    """Without any one of its threads the controller would seem alive and do nothing."""
    logging.getLogger(__name__).critical("a thread failed", exc_info=failure.exc_value)
    os._exit(FAILED)


class Command(CutoverCommand):
    help = "Run the OpenFlow controller. 'serve' starts this."
    prints_json = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--fd", type=int, required=True, help="an inherited listening socket")

    def run(self, options: Mapping[str, Any]) -> None:
        self._switches: dict[int, str] = {}
        self._changed = threading.Event()
        controller = Controller(bus.answer, self._note_switches)
        # A probe crosses three threads, and by default each may wait 5 ms for its turn.
        sys.setswitchinterval(0.001)
        threading.excepthook = _die_with
        threading.Thread(target=self._keep_announcing, daemon=True).start()
        threading.Thread(target=self._pass_commands, args=(controller,), daemon=True).start()
        controller.run(socket.socket(fileno=options["fd"]))

    def _note_switches(self, switches: dict[int, str]) -> None:
        self._switches = switches
        self._changed.set()

    def _keep_announcing(self) -> None:
        while True:
            self._changed.clear()
            bus.announce_switches(self._switches)
            self._changed.wait(1)

    @staticmethod
    def _pass_commands(controller: Controller) -> None:
        for command in bus.commands():
            controller.command(command)
