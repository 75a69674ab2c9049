"""The operator's choices for a per-flow update, from a command line or the database."""

import math
from argparse import ArgumentTypeError
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from django.core.management.base import CommandParser

from console.command import BAD_INPUT, ExitError
from updater.analysis.sub_rules import Split
from updater.formats.flow_list import parse_flow_list
from updater.formats.text import read_text
from updater.planning.flow_options import FlowOptions
from updater.planning.levels import Mechanism

DEFAULTS = FlowOptions()
SHORTEST_HEARTBEAT, LONGEST_HEARTBEAT = 0.1, 36_000
"""An idle timeout has 16 bits."""
LARGEST_BUDGET = 1_000_000


class FlowChoices(NamedTuple):
    """What an operator chose for a per-flow update."""

    heartbeat_seconds: float = DEFAULTS.heartbeat_seconds
    budget: int = DEFAULTS.budget
    split: Split = DEFAULTS.split
    flow_list: str = ""
    flow_list_name: str = ""

    def value(self) -> FlowOptions:
        """Raises InputError."""
        name = self.flow_list_name
        listed = tuple(parse_flow_list(self.flow_list, name)) if name else None
        return FlowOptions(self.heartbeat_seconds, self.budget, Split(self.split), listed=listed)


def budget_argument(text: str) -> int:
    """The budget K on a command line."""
    if not (
        text.isascii() and text.isdigit() and len(text) < 9 and 0 < int(text) <= LARGEST_BUDGET
    ):
        raise ArgumentTypeError(f"{text!r} is not a whole number from 1 to {LARGEST_BUDGET}")
    return int(text)


def heartbeat_argument(text: str) -> float:
    """The heartbeat on a command line."""
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not SHORTEST_HEARTBEAT <= seconds <= LONGEST_HEARTBEAT:
        raise ArgumentTypeError(
            f"{text!r} is not a number of seconds from {SHORTEST_HEARTBEAT} to {LONGEST_HEARTBEAT}"
        )
    return seconds


def add_flow_options(parser: CommandParser) -> None:
    """The options of per-flow updates."""
    group = parser.add_argument_group("per-flow updates")
    group.add_argument(
        "--heartbeat",
        metavar="SECONDS",
        type=heartbeat_argument,
        default=DEFAULTS.heartbeat_seconds,
        help=f"the longest pause within a flow (default {DEFAULTS.heartbeat_seconds:g})",
    )
    group.add_argument(
        "--budget",
        metavar="K",
        type=budget_argument,
        default=DEFAULTS.budget,
        help=f"the most sub-rules on one switch (default {DEFAULTS.budget})",
    )
    group.add_argument(
        "--split",
        choices=list(map(str, Split)),
        default=DEFAULTS.split.value,
        help="the address to cover (default auto: the one that tells more flows apart)",
    )
    group.add_argument(
        "--flows", metavar="FILE", type=Path, help="the live sockets, as 'ss -tn' prints them"
    )


def flow_choices(options: Mapping[str, Any], how: Mechanism) -> FlowChoices:
    """Raises InputError and ExitError."""
    file = options["flows"]
    if how is Mechanism.FEEDBACK and not file:
        raise ExitError("end-host feedback needs --flows FILE, as 'ss -tn' prints it", BAD_INPUT)
    listed = (read_text(file), str(file)) if file else ("", "")
    choices = FlowChoices(options["heartbeat"], options["budget"], Split(options["split"]), *listed)
    choices.value()
    return choices
