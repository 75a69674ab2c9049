import socket
from collections.abc import Mapping
from typing import Any

import uvicorn
from django.core.management.base import CommandParser

from console.command import CutoverCommand


class Command(CutoverCommand):
    help = "Run the web server. 'serve' starts this."
    prints_json = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--fd", type=int, required=True, help="an inherited listening socket")

    def run(self, options: Mapping[str, Any]) -> None:
        config = uvicorn.Config(
            "console.asgi:application",
            lifespan="off",
            log_config=None,
            access_log=False,
            timeout_graceful_shutdown=3,
        )
        uvicorn.Server(config).run(sockets=[socket.socket(fileno=options["fd"])])
