"""Telling what kind of file a user gave, and reading it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from updater.formats.checker import Checker
from updater.formats.config.configuration_file import SECTIONS
from updater.formats.errors import BadValueError, InputError, Problem
from updater.formats.importers.listing import Entry, Listing
from updater.formats.importers.port_names import PortNames
from updater.formats.importers.registry import formats
from updater.formats.limits import MAX_FILES
from updater.formats.ofctl.rules import parse_rule
from updater.formats.text import read_text
from updater.network.rule import Rule

_SNIFFED = 200_000
_LEADING = re.compile(r"(?:\s++|(?:#|//|```)[^\n]*+|/\*(?s:.*?)\*/)*+")
_OURS = re.compile(
    rf"""---(?!-)|%yaml|["']?\w+["']?[ \t]*:(?:\s|$)"""
    rf"""|\{{\s*["']?(?:{"|".join(SECTIONS)})["']?\s*:""",
    re.IGNORECASE,
)
_SECTION = re.compile(
    rf"""(?:^ *|[{{,]\s*)["']?(?:{"|".join(SECTIONS)})["']?\s*:|^ *- +["']?\w+[=,]""",
    re.IGNORECASE | re.MULTILINE,
)


@dataclass(frozen=True)
class Source:
    """One file, or one pasted text."""

    name: str
    text: str
    switch: str = ""
    """The name or dpid of the switch whose rules it lists, if the file does not say."""


def read_sources(paths: Iterable[Path], switch: str = "") -> list[Source]:
    """Read files, where a folder stands for the files in it. Raises InputError."""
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
                [Problem(str(path), None, f"a folder must have 1 to {MAX_FILES} files")]
            )
        files += inside
    return [Source(str(path), read_text(path), switch) for path in files]


def list_foreign(source: Source, other_files: Mapping[str, str] | None = None) -> Listing | None:
    """Read another tool's file, or return None for one in Cutover's own format.

    The listing's `check` has the problems so far.
    """
    text = source.text
    leading = _LEADING.match(text)
    start = leading.end() if leading else 0
    content = text[start : start + _SNIFFED]
    # A heading such as `s1:` above a dump looks like YAML, but no section has that name.
    if _OURS.match(content) and _SECTION.search(content):
        return None
    for each in formats():
        if each.recognises(text[: start + _SNIFFED], content):
            listing = Listing(Checker(source.name), format=each.name, other_files=other_files or {})
            each.read(text, listing)
            return listing
    return None


def parse_entries(check: Checker, entries: Iterable[Entry], ports: Mapping[str, int]) -> list[Rule]:
    """Parse listed rules. Ports by name resolve from `ports`, and else as in Mininet's s1-eth3."""
    names, rules = PortNames(ports), []
    for line, text, *_ in entries:
        try:
            rules.append(names.parse(parse_rule, text, check.file, line))
        except BadValueError as error:
            for cause in error.causes:
                check.problem(line, cause)
    return rules
