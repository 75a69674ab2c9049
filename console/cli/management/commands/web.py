from collections.abc import Mapping
from typing import Any

import uvicorn
from django.core.management.base import CommandParser

from console.access import oidc
from console.command import CutoverCommand
from console.runtime.data_folder import require_setup
from console.runtime.deployment import MAX_MESSAGE_BYTES, path_prefix
from console.runtime.listening import add_address_option, address_of, listener_from


class Command(CutoverCommand):
    help = "Run a web server. 'serve' starts one; with DATABASE_URL and REDIS_URL, several may run."
    prints_json = False

    def add_arguments(self, parser: CommandParser) -> None:
        add_address_option(parser, "--http", "127.0.0.1:8000", "where the console listens")
        parser.add_argument("--fd", type=int, help="an inherited listening socket, instead")

    def run(self, options: Mapping[str, Any]) -> None:
        oidc.check_settings()
        if options["fd"] is None:
            require_setup()
        listener = listener_from(options, "http")
        config = uvicorn.Config(
            "console.asgi:application",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            ws_max_size=MAX_MESSAGE_BYTES,
            ws_per_message_deflate=False,
            timeout_graceful_shutdown=3,
        )
        self.say(f"ready: console at http://{address_of(listener).reachable}{path_prefix()}/")
        uvicorn.Server(config).run(sockets=[listener])
