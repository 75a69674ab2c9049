"""Strict JSON as a tree with lines."""

import json
import re
from decimal import Decimal
from itertools import accumulate, repeat

import msgspec

from updater.formats.nodes import Node, TreeBuilder, run_node

_TOKEN = re.compile(r'([\s,:]*+)("(?:[^"\\]++|\\.)*+"|[^\s,:"{}\[\]]++|.)')
_RULE = re.compile(r'\s*+"[^"=]{1,200}=')
_FRACTION = re.compile(r"[0-9]{1,15}(?=[.eE])(?:\.[0-9]{1,12})?(?:[eE][-+]?0?[0-9])?")
_END = re.compile(r'"\s*+\]')
_MAX_MISSES = 20


def plain_number(token: str) -> str:
    """Programs write 2 as `2.0`, and 0.00005 as `5e-05`."""
    return f"{Decimal(token).normalize():f}" if _FRACTION.fullmatch(token) else token


def _run(text: str, start: int, line: int) -> tuple[Node, int] | None:
    """The list that opens before `start`, if it has only plain rules, and where it closes."""
    # A rule may have brackets, but a list's last quotation mark comes before its own.
    close = _END.search(text, start)
    body = text[start : close.start() + 1] if close else ""
    if not close or "\\" in body or not body.isascii():
        return None
    pieces = body.split('"')
    gaps, texts = pieces[:-1:2], pieces[1::2]
    if len(pieces) % 2 == 0 or gaps[0].strip() or {x.strip() for x in set(gaps[1:])} - {","}:
        return None
    lines = list(accumulate(map(str.count, gaps, repeat("\n")), initial=line))[1:]
    return run_node(texts, lines), close.start() + 1


def parse_json_tree(text: str, file: str, with_runs: bool = False) -> Node | None:
    """Parse a JSON object, or return None for any other text. Raises InputError past a limit."""
    try:
        if not re.match(r"\s*\{", text) or not msgspec.json.decode(text, type=msgspec.Raw):
            return None
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None
    builder, at, line, misses = TreeBuilder(file), 0, 1, 0
    while not builder.documents and (found := _TOKEN.match(text, at)):
        line, token, at = line + found[1].count("\n"), found[2], found.end()
        if token in "{[":
            builder.begin(line, token == "{")
            is_rules = with_runs and misses < _MAX_MISSES and token == "[" and _RULE.match(text, at)
            if is_rules and (run := _run(text, at, line)):
                builder.add(run[0])
                line, at = line + text.count("\n", at, run[1]), run[1]
            elif is_rules:
                # Looking for the end of list after list must not take quadratic time.
                misses += 1
        elif token in "}]":
            builder.end()
        elif token[0] == '"':
            builder.scalar(line, json.loads(token) if "\\" in token else token[1:-1])
        else:
            builder.scalar(line, plain_number(token), token == "null")
    return builder.documents[0]
