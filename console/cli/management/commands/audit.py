from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser

from console.audit.chain import check_chain
from console.audit.models import Event
from console.command import CutoverCommand, ExitError
from console.runtime.data_folder import require_database

_MAX_NAMED = 20


class Command(CutoverCommand):
    help = "Check the audit trail's hash chain, and print its head."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--head", metavar="DIGEST", help="one printed earlier, which must still be in the chain"
        )

    def run(self, options: Mapping[str, Any]) -> None:
        require_database()
        found = check_chain(Event.objects.order_by("pk").iterator())
        problems = [
            f"Entry {number} was changed or slipped in, or the one before it was removed."
            for number in found.broken[:_MAX_NAMED]
        ]
        if len(found.broken) > _MAX_NAMED:
            problems.append(f"The chain is broken at {len(found.broken):,} entries in all.")
        if options["head"] and not Event.objects.filter(digest=options["head"]).exists():
            problems.append("No entry has that digest: the trail was cut short or written anew.")
        if self.as_json:
            self.print_json({"intact": not problems, **found._asdict()})
        if problems:
            raise ExitError("\n".join(problems))
        self.say(f"The chain of {found.entries:,} entries is intact. Its head is {found.head}")
