from collections.abc import Mapping
from typing import Any, NoReturn

from django.contrib.auth.models import User
from django.core.management.base import CommandParser

from console import paths
from console.access import oidc
from console.command import CutoverCommand
from console.runtime.data_folder import claim_data_folder, new_login
from console.runtime.deployment import check_variables, path_prefix
from console.runtime.listening import (
    Address,
    add_address_option,
    add_tls_options,
    address_of,
    listen,
    tls_arguments,
    tls_from,
)
from console.runtime.supervisor import Supervisor


class Command(CutoverCommand):
    help = "Set up the data folder and run the console, the worker, the controller and Redis."
    prints_json = False
    default_openflow = "127.0.0.1:6653"

    def add_arguments(self, parser: CommandParser) -> None:
        add_address_option(parser, "--http", "127.0.0.1:8000", "where the console listens")
        add_address_option(parser, "--openflow", self.default_openflow, "where switches connect")
        add_tls_options(parser)

    def run(self, options: Mapping[str, Any]) -> None:
        tls_from(options)
        check_variables()
        oidc.check_settings()
        with (
            claim_data_folder(),
            listen(options["http"], "--http") as http,
            listen(options["openflow"], "--openflow") as openflow,
            Supervisor() as supervisor,
        ):
            self.before_start()
            supervisor.start(http, openflow, options["http"].url_host, tls_arguments(options))
            self.supervise(supervisor, address_of(http), address_of(openflow))

    def before_start(self) -> None:
        paths.DEMO_MARK.unlink(missing_ok=True)

    def supervise(self, supervisor: Supervisor, http: Address, openflow: Address) -> NoReturn:
        if not User.objects.exists():
            self.say(f"{new_login()} (shown only once)")
        self.say_ready(http, openflow)
        while True:
            supervisor.pause(0.2)

    def say_ready(self, http: Address, openflow: Address) -> None:
        url = f"http://{http.reachable}{path_prefix()}/"
        self.say(f"ready: console at {url} and OpenFlow at {openflow}")
