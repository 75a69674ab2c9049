from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.access import actions
from console.access.models import Role
from console.access.terminal import person
from console.command import CutoverCommand
from console.runtime.data_folder import require_database


class Command(CutoverCommand):
    help = "Make an API token for a user and print it, or revoke one."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("user", metavar="USER")
        parser.add_argument("name", metavar="NAME", help="what the token is called")
        parser.add_argument(
            "--role",
            choices=Role.values,
            default=Role.VIEWER.value,
            help="at most USER's (default viewer)",
        )
        parser.add_argument("--revoke", action="store_true", help="revoke it instead")

    def run(self, options: Mapping[str, Any]) -> None:
        require_database()
        user, secret = actions.find_user(options["user"]), None
        if options["revoke"]:
            actions.revoke_token(user, options["name"], person())
        else:
            secret = actions.add_token(user, options["name"], Role(options["role"]), person())
        if self.as_json:
            self.print_json({"token": secret})
        else:
            self.say(secret or "Revoked.")
