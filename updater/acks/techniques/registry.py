"""The one list of ack techniques.

A technique picks a `Method` for each change, from the kinds of evidence that a `Case` offers. Each
module of this package may have a tuple `TECHNIQUES`, and is found by itself.
"""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from updater.acks import techniques as package
from updater.acks.evidence import Case, Method
from updater.acks.states import Technique


@dataclass(frozen=True)
class AckTechnique:
    """A way to decide when a change is in effect."""

    name: str
    label: str
    """A line for a menu."""
    explanation: str
    choose: Callable[[Case], Method]
    probes: bool = True
    """Whether it may send probes, for which the switch's links are tried first."""


@cache
def definitions() -> dict[str, AckTechnique]:
    """Every technique by its name, `auto` first."""
    found: list[AckTechnique] = []
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        found += getattr(importlib.import_module(module.name), "TECHNIQUES", ())
    ranks = {str(technique): rank for rank, technique in enumerate(Technique)}
    return {x.name: x for x in sorted(found, key=lambda x: ranks.get(x.name, len(ranks)))}
