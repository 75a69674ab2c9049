from collections.abc import Mapping
from typing import Any

from console.cli.terminal import person, require_serve
from console.command import CutoverCommand, ExitError
from console.network.actions import cabling_findings


class Command(CutoverCommand):
    help = "Compare the declared links with those that LLDP finds."

    def run(self, options: Mapping[str, Any]) -> None:
        require_serve()
        findings = cabling_findings(person())
        if self.as_json:
            self.print_json(findings)
        if lines := [line for each in findings.values() for line in each]:
            raise ExitError("\n".join(lines))
        self.say("The cabling is as declared.")
