"""Writes docs/commands.md from the commands' parsers: python -m tests.support.command_reference"""

import argparse
import importlib
import os
import pkgutil

import django

from console.cli.management import commands
from tests.support.networks import ROOT

PAGE = ROOT / "docs/commands.md"
_HEAD = """\
# Commands

`cutover COMMAND --help` prints the same. `python manage.py COMMAND` is the same as `cutover COMMAND`.

- State lives in the folder `$CUTOVER_DATA`. [Operations](operating.md) has the other variables.
- The exit status is 0 when done, 1 when an update failed or a property does not hold, and 2 for bad input.
- Errors go to standard error, as `FILE:LINE: what is wrong` where there is a line.
- `--json` prints one JSON object and nothing else on standard output.
"""  # noqa: E501
_DJANGOS = {"help", "version", "verbosity", "settings", "pythonpath", "traceback", "database"}
_DJANGOS |= {"no_color", "force_color", "skip_checks"}


def parsers():
    """The parser of each of our commands, by name."""
    found = {}
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").Command()
        found[module.name] = command.create_parser("cutover", module.name)
    return found


def arguments_of(parser):
    return [x for x in parser._actions if x.dest not in _DJANGOS and x.help != argparse.SUPPRESS]


def _spelling(argument):
    value = argument.metavar or argument.dest.upper()
    shapes = {0: "", "?": f"[{value}]", "*": f"[{value}…]", "+": f"{value}…"}
    return f"{', '.join(argument.option_strings)} {shapes.get(argument.nargs, value)}".strip()


def _row(argument):
    meaning = (argument.help or "") % vars(argument)
    sentences = [meaning[:1].upper() + meaning[1:]] * bool(meaning)
    if argument.choices:
        sentences.append("One of " + ", ".join(f"`{each}`" for each in argument.choices))
    cells = f"`{_spelling(argument)}`", "".join(f"{each.rstrip('.')}. " for each in sentences)
    return "| " + " | ".join(cell.strip().replace("|", r"\|") for cell in cells) + " |"


def reference():
    """The page. Options that `apply` shares with another command are described once."""
    found = parsers()
    of_apply = {_row(each) for each in arguments_of(found["apply"]) if each.option_strings}
    lines = [_HEAD, " · ".join(f"[{name}](#{name})" for name in found)]
    for name, parser in found.items():
        arguments = arguments_of(parser)
        usage = [_spelling(x) for x in arguments if x.required or not x.option_strings]
        usage += ["[--json]" for x in arguments if x.dest == "json"]
        told = [x for x in arguments if x.dest != "json" and (x.help or x.option_strings)]
        shared = [x for x in told if _row(x) in of_apply]
        shared = shared if name != "apply" and len(shared) > 2 else []
        lines += ["", f"## {name}", "", f"`{' '.join(['cutover', name, *usage])}`", ""]
        lines.append(parser.description)
        if rows := [_row(x) for x in told if x not in shared]:
            lines += ["", "| Argument | Meaning |", "|---|---|", *rows]
        if shared:
            names = ", ".join(f"`{x.option_strings[0]}`" for x in shared)
            lines += ["", f"As for [apply](#apply): {names}."]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    os.environ["DJANGO_SETTINGS_MODULE"] = "console.settings"
    django.setup()
    PAGE.write_text(reference())
