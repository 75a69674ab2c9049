from collections.abc import Mapping
from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser

from console.access.terminal import person
from console.command import BAD_INPUT, CutoverCommand, ExitError
from console.runtime.data_folder import require_database
from console.runtime.deployment import MAX_RETENTION_DAYS
from console.updates.retention import KEPT_UPDATES
from console.worker.pruning import prune


class Command(CutoverCommand):
    help = "Remove old plans and acks. The audit trail stays, and all that a rollback needs."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--days",
            type=int,
            default=settings.RETENTION_DAYS or "90",
            help="keep what ended within so many (default %(default)s)",
        )
        parser.add_argument(
            "--keep",
            type=int,
            default=KEPT_UPDATES,
            metavar="N",
            help="keep the latest N updates whole at any age (default %(default)s)",
        )
        parser.add_argument("--dry-run", action="store_true", help="only say what would go")

    def run(self, options: Mapping[str, Any]) -> None:
        days, keep, dry_run = options["days"], options["keep"], options["dry_run"]
        if not (0 <= days <= MAX_RETENTION_DAYS and 0 <= keep < 2**31):
            raise ExitError(
                f"give 0 to {MAX_RETENTION_DAYS} days, and 0 or more to keep", BAD_INPUT
            )
        require_database()
        pruned = prune(days, person(), keep, dry_run)
        if self.as_json:
            self.print_json(pruned._asdict())
        self.say(
            f"{'Would remove' if dry_run else 'Removed'} {len(pruned.removed):,} updates that "
            f"never ran, and the plans and acks of {len(pruned.trimmed):,} more."
        )
