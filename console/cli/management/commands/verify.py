from argparse import ArgumentTypeError
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from console.cli.files import add_offline_options, add_switch_option, read_offline
from console.cli.verification import describe_result
from console.command import CutoverCommand, ExitError
from updater.formats.properties.sentences import LOOPS, read_properties
from updater.verification.budget import Budget
from updater.verification.ctl.failures import Verdict
from updater.verification.lint import model_limits, rule_warnings
from updater.verification.results import LISTED, verify

_WORDS = {Verdict.HOLDS: "holds", Verdict.BROKEN: "FAILS", Verdict.UNDECIDED: "undecided"}


def _positive(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 0 < int(text) <= 100_000):
        raise ArgumentTypeError("give a whole number from 1 to 100000")
    return int(text)


class Command(CutoverCommand):
    help = "Check properties of a configuration, offline. With none anywhere, check for loops."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("files", metavar="FILE", type=Path, nargs="+")
        parser.add_argument(
            "--property", action="append", default=[], metavar="CTL", help="instead of the file's"
        )
        parser.add_argument("--all", action="store_true", help="list all the traffic that fails")
        for unit in ("seconds", "megabytes"):
            parser.add_argument(
                f"--{unit}",
                type=_positive,
                default=getattr(Budget, unit),
                help="past this, properties are undecided (default: %(default)g)",
            )
        parser.add_argument(
            "--open-vswitch", action="store_true", help="all switches have Open vSwitch's habits"
        )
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
        most = None if options["all"] else LISTED
        budget = Budget(options["seconds"], options["megabytes"])
        known = configuration.topology.switches if options["open_vswitch"] else ()
        results = list(map(asdict, verify(configuration, properties, most, budget, known)))
        limits = (f"The check ends here: {limit}" for limit in model_limits(configuration))
        warnings = [*assembly.notes, *rule_warnings(configuration), *limits]
        verdicts = [result["verdict"] for result in results]
        if self.as_json:
            holds = all(result["holds"] for result in results)
            self.print_json({"holds": holds, "results": results, "warnings": warnings})
        else:
            lines = [x for r in results for x in describe_result(r, _WORDS[r["verdict"]])]
            self.say("\n".join(lines + [f"Warning: {warning}" for warning in warnings]))
        is_asked = bool(options["property"] or configuration.properties)
        broken, undecided = verdicts.count(Verdict.BROKEN), verdicts.count(Verdict.UNDECIDED)
        faults = [f"{broken} of {len(results)} properties do not hold."] * bool(broken)
        faults += [f"{undecided} of {len(results)} properties are undecided."] * bool(undecided)
        if broken or (undecided and is_asked):
            raise ExitError(" ".join(faults))
