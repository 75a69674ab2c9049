from typing import Any

from django.contrib.auth.management.commands import changepassword

from console.access import actions
from console.access.terminal import account, person


class Command(changepassword.Command):
    help = "Set a user's password, which ends their logins and revokes their tokens."

    def handle(self, *args: Any, **options: Any) -> str | None:
        name = options["username"] or account()
        outcome = super().handle(*args, **options | {"username": name})
        actions.after_new_password(actions.find_user(name), person())
        return outcome
