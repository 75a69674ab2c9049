from collections.abc import Mapping
from typing import Any

from django.contrib.auth.models import User

from console.command import CutoverCommand
from console.runtime.data_folder import claim_data_folder, new_login


class Command(CutoverCommand):
    help = "Create or upgrade the database, the secret key and the first user. 'serve' does too."
    prints_json = False

    def run(self, options: Mapping[str, Any]) -> None:
        with claim_data_folder():
            self.say(
                "The database is up to date."
                if User.objects.exists()
                else f"{new_login()} (shown only once)"
            )
