"""Options that name a configuration's files, for the commands that work offline."""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from updater.formats.config.rule_texts import SharedRules
from updater.formats.errors import BadValueError
from updater.formats.importers.assembly import Assembly, assemble
from updater.formats.importers.sources import read_sources
from updater.formats.values import parse_port
from updater.network.configuration import Configuration


def _port(text: str) -> tuple[str, int]:
    name, _, number = text.rpartition("=")
    try:
        if name:
            return name, parse_port(number)
    except BadValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not NAME=NUMBER")


def add_switch_option(
    parser: CommandParser, purpose: str = "for files that name no switch"
) -> None:
    """Add `--switch`."""
    parser.add_argument("--switch", default="", metavar="NAME_OR_DPID", help=purpose)


def add_offline_options(parser: CommandParser) -> None:
    """Add the options that stand in for what a running network would tell."""
    parser.add_argument("--topology", type=Path, metavar="FILE", help="for files that have none")
    parser.add_argument(
        "--port",
        type=_port,
        action="append",
        default=[],
        metavar="NAME=NUMBER",
        help="a port's number",
    )


def read_offline(
    paths: Sequence[Path],
    options: Mapping[str, Any],
    current: Configuration | None = None,
    shared: SharedRules | None = None,
) -> Assembly:
    """Read files as the options say, or raise InputError. See `SharedRules` for two at a time."""
    if current is None and options["topology"]:
        current = assemble(read_sources([options["topology"]]), offline=True).configuration
    sources = read_sources(paths, options["switch"])
    return assemble(sources, current, {None: dict(options["port"])}, offline=True, shared=shared)
