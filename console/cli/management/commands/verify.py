from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.cli.files import add_offline_options, add_switch_option, read_offline
from console.cli.verification import describe_result
from console.command import CutoverCommand, ExitError
from updater.formats.properties.sentences import LOOPS, read_properties
from updater.verification.header_sets import TooManyHeadersError
from updater.verification.lint import model_limits, rule_warnings
from updater.verification.results import LISTED, verify


class Command(CutoverCommand):
    help = "Check properties of a configuration, offline. With none anywhere, check for loops."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", metavar="FILE", type=Path, nargs="+")
        parser.add_argument(
            "--property", action="append", default=[], metavar="CTL", help="instead of the file's"
        )
        parser.add_argument("--all", action="store_true", help="list all the traffic that fails")
        add_switch_option(parser)
        add_offline_options(parser)

    def run(self, options: Mapping[str, Any]) -> None:
        assembly = read_offline(options["files"], options)
        configuration = assembly.configuration
        texts = options["property"] or ([] if configuration.properties else [LOOPS])
        properties = [
            each
            for text in texts
            for each in read_properties(configuration, "--property", {text: text})
        ] or read_properties(configuration, str(options["files"][0]))
        try:
            results = list(
                map(asdict, verify(configuration, properties, None if options["all"] else LISTED))
            )
        except (TooManyHeadersError, MemoryError):
            raise ExitError(
                "the rules tell too many packets apart to be verified in memory"
            ) from None
        limits = (f"The check ends here: {limit}" for limit in model_limits(configuration))
        warnings = [*assembly.notes, *rule_warnings(configuration), *limits]
        failed = [result["name"] for result in results if not result["holds"]]
        if self.as_json:
            self.print_json({"holds": not failed, "results": results, "warnings": warnings})
        else:
            lines = [
                x for r in results for x in describe_result(r, "holds" if r["holds"] else "FAILS")
            ]
            self.say("\n".join(lines + [f"Warning: {warning}" for warning in warnings]))
        if failed:
            raise ExitError(f"{len(failed)} of {len(results)} properties do not hold.")
