"""Telling what kind of file a user gave, and reading it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from updater.formats.checker import Checker
from updater.formats.config.configuration_file import SECTIONS
from updater.formats.errors import BadValueError, InputError, Problem, quoted
from updater.formats.importers.listing import Entry, Listing
from updater.formats.importers.mininet import conventional_port
from updater.formats.importers.rest_json import read_rest_json
from updater.formats.importers.terminal_text import read_terminal_text
from updater.formats.ofctl.rules import parse_rule
from updater.formats.text import read_text
from updater.network.actions import ReservedPort
from updater.network.rule import Rule

MAX_FILES = 1000
_SNIFFED = 200_000
_I = re.IGNORECASE
_LEADING = re.compile(r"(?:\s++|(?:#|//|```)[^\n]*+|/\*(?s:.*?)\*/)*+")
_OURS = re.compile(
    rf"""---|%yaml|["']?\w+["']?[ \t]*:(?:\s|$)|\{{\s*["']?(?:{"|".join(SECTIONS)})["']?\s*:""", _I
)
_REST = re.compile(
    r'"(?:match|actions|flows|selector|treatment|buckets)"\s*:|\A\{\s*"[0-9a-f:]+"\s*:\s*\[', _I
)
_TERMINAL = re.compile(
    r"actions?\s*=|ovs-ofctl|xid=|group_id\s*=|meter\s*=|priority\s*=|-eth\d|^\*\*\* ", _I | re.M
)
_NAMED_PORT = re.compile(
    r"""(\b(?:in_port|output|watch_port)\s*[=:]\s*|(?<=[=,])(?=")\s*)"""
    r"""("[^"]*"|'[^']*'|[a-z][\w.@-]*+(?!\[))""",
    _I,
)


@dataclass(frozen=True)
class Source:
    name: str
    text: str
    switch: str = ""
    """The name or dpid of the switch whose rules it lists, if the file does not say."""


def read_sources(paths: Iterable[Path], switch: str = "") -> list[Source]:
    """A folder stands for the files in it. Raises InputError."""
    files = []
    for path in paths:
        try:
            inside = sorted(path.iterdir()) if path.is_dir() else [path]
        except OSError as error:
            raise InputError(
                [Problem(str(path), None, f"cannot be read: {error.strerror}")]
            ) from None
        inside = [x for x in inside if x is path or (x.is_file() and not x.name.startswith("."))]
        if not 0 < len(inside) <= MAX_FILES:
            raise InputError(
                [Problem(str(path), None, f"a folder must hold 1 to {MAX_FILES} files")]
            )
        files += inside
    return [Source(str(path), read_text(path), switch) for path in files]


def list_foreign(source: Source) -> Listing | None:
    """None for a file in Cutover's own format. Its `check` holds the problems so far."""
    text = source.text
    leading = _LEADING.match(text)
    start = leading.end() if leading else 0
    head = text[start : start + _SNIFFED]
    listing = Listing(Checker(source.name))
    if _OURS.match(head):
        return None
    if re.match(r"[{\[]\s*[\"{/#]|(?:\$\s*)?curl\s", head):
        if not _REST.search(head):
            return None
        read_rest_json(text, listing)
    elif _TERMINAL.search(text, 0, start + _SNIFFED) and head[:1] not in ("-", "{"):
        read_terminal_text(text, listing)
    else:
        return None
    return listing


def _numbered(text: str, ports: Mapping[str, int]) -> str:
    def number(found: re.Match[str]) -> str:
        name = found[2].strip("\"'")
        if found[2].upper() in ReservedPort.__members__:
            return found[0]
        known = ports.get(name.lower()) or conventional_port(name)
        if not known and not name.isdigit():
            raise BadValueError(
                f"the number of port {quoted(name)} is not known. Write the number, dump with "
                "--no-names, or add the output of 'ovs-ofctl show' to the file"
            )
        return f"{found[1]}{known or name}"

    return _NAMED_PORT.sub(number, text)


def parse_entries(check: Checker, entries: Iterable[Entry], ports: Mapping[str, int]) -> list[Rule]:
    """Ports by name resolve from `ports`, and else as in Mininet's `s1-eth3`."""
    ports = {name.lower(): number for name, number in ports.items()}
    rules = []
    for line, text in entries:
        try:
            try:
                rules.append(parse_rule(text, check.file, line))
            except BadValueError:
                rules.append(parse_rule(_numbered(text, ports), check.file, line))
        except BadValueError as error:
            for cause in error.causes:
                check.problem(line, cause)
    return rules
