from collections.abc import Mapping
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.core.management.base import CommandParser

from console.access import actions
from console.access.models import Identity, Role
from console.access.roles import role_of
from console.access.terminal import person
from console.command import BAD_INPUT, CutoverCommand, ExitError
from console.runtime.data_folder import require_database


class Command(CutoverCommand):
    help = "List the users. With a name and a role, add that user or change their role."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("name", metavar="NAME", nargs="?")
        parser.add_argument("--role", choices=[*Role.values, "disabled"])
        parser.add_argument("--account", help="the system account whose terminal acts as NAME")
        parser.add_argument("--subject", help="who NAME is at the identity provider")

    def run(self, options: Mapping[str, Any]) -> None:
        require_database()
        ties = {
            Identity.SYSTEM: options["account"],
            settings.OIDC_ISSUER.rstrip("/"): options["subject"],
        }
        ties = {issuer: subject for issuer, subject in ties.items() if subject is not None}
        if "" in ties:
            raise ExitError("--subject needs CUTOVER_OIDC_ISSUER", BAD_INPUT)
        if ties and not options["name"]:
            raise ExitError("name the user to tie", BAD_INPUT)
        name, role, password = options["name"], options["role"], None
        if name and role in Role.values and not User.objects.filter(username=name).exists():
            password = actions.add_user(name, Role(role), person())
        elif name and role:
            actions.set_role(
                actions.find_user(name), Role(role) if role in Role.values else None, person()
            )
        for issuer, subject in ties.items():
            actions.tie(actions.find_user(name), issuer, subject, person())
        users = [actions.find_user(name)] if name else User.objects.order_by("username")
        roles = {user.username: role_of(user) or "disabled" for user in users}
        if self.as_json:
            self.print_json({"users": roles, "password": password})
        elif password:
            self.say(f"log in as {name} with password {password} (shown only once)")
        else:
            self.say("\n".join(f"{user}: {has}" for user, has in roles.items()))
