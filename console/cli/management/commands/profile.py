import time
from collections.abc import Mapping
from typing import Any

from django.core.management.base import CommandParser
from tqdm import tqdm

from console.cli.terminal import person, require_serve
from console.command import CutoverCommand, ExitError
from console.profiles import actions
from console.profiles.models import Profiling
from console.profiles.verdicts import describe


def _in_words(name: str, shown: Mapping[str, Any]) -> str:
    figures = (
        f"{shown['changes_per_second']} changes/s, "
        f"{shown['packet_outs_per_second']} packet-outs/s, "
        f"{shown['packet_ins_per_second']} packet-ins/s, settles in {shown['settle_ms']} ms"
    )
    size = [f"The table has room for {shown['table_size']} rules."] if shown["table_size"] else []
    lines = [f"{name}: {shown['barriers']}. {shown['verdict']}", figures, *size, *shown["notes"]]
    return "\n    ".join(lines)


class Command(CutoverCommand):
    help = "Measure how switches treat barriers, and how fast they are."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("switches", metavar="SWITCH", nargs="*", help="all by default")
        parser.add_argument("--fill", action="store_true", help="fill the table to find its size")
        parser.add_argument(
            "--automatic",
            choices=("on", "off"),
            help="measure nothing now; set whether new and changed switches are measured unasked",
        )

    def run(self, options: Mapping[str, Any]) -> None:
        require_serve()
        if choice := options.get("automatic"):
            actions.profile_automatically(choice == "on", person())
            if self.as_json:
                self.print_json({"automatic": choice == "on"})
            else:
                self.say(f"Automatic profiling is {choice}.")
            return
        profiling = actions.start(options["switches"], options["fill"], person())
        try:
            self._follow(profiling)
        except KeyboardInterrupt:
            actions.stop(person())
            raise
        found = {profile.switch: describe(profile.value()) for profile in profiling.profiles.all()}
        found = {name: found[name] for name in profiling.switches if name in found}
        if self.as_json:
            self.print_json({"switches": found, "problems": profiling.problems})
        elif found:
            self.say("\n".join(_in_words(name, shown) for name, shown in found.items()))
        if profiling.problems:
            problems = profiling.problems.items()
            raise ExitError("\n".join(f"{name} was not measured: {why}" for name, why in problems))

    def _follow(self, profiling: Profiling) -> None:
        layout = "{percentage:3.0f}%|{bar}| [{elapsed}]"
        with tqdm(total=len(profiling.switches), bar_format=layout, disable=self.as_json) as bar:
            while profiling.finished_at is None:
                time.sleep(0.1)
                require_serve()
                profiling.refresh_from_db()
                bar.n = sum(share for share, _ in profiling.progress.values())
                bar.refresh()
