"""The formats of other tools' files.

A format is a module of this package with a `FORMAT`. Nothing else needs to know of it.
"""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from updater.formats import importers
from updater.formats.importers.listing import Listing


@dataclass(frozen=True)
class Format:
    """How to recognise one kind of file, and how to read it."""

    name: str
    """For people, in the report of what was understood."""
    recognises: Callable[[str, str], bool]
    """Is given the start of the text: as it is, and from the first line that is no comment."""
    read: Callable[[str, Listing], None]
    """Puts the whole text's rules and problems into the listing."""
    rank: int = 0
    """Formats are tried from the lowest rank up. Those that accept most come last."""


@cache
def formats() -> tuple[Format, ...]:
    """Find all formats, in the order in which they are tried."""
    names = (each.name for each in pkgutil.iter_modules(importers.__path__) if not each.ispkg)
    modules = (importlib.import_module(f"{importers.__name__}.{name}") for name in names)
    found = (module.FORMAT for module in modules if hasattr(module, "FORMAT"))
    return tuple(sorted(found, key=lambda each: each.rank))
