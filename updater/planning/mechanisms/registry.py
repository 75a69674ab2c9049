"""The one list of mechanisms.

Each module of this package may have a tuple `MECHANISMS` of definitions, and is found by itself.
"""

import importlib
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from updater.network.rule import Tables
from updater.planning import mechanisms as package
from updater.planning.job import Job
from updater.planning.levels import Consistency, Mechanism
from updater.planning.plan import Outcome


@dataclass(frozen=True)
class Definition:
    """A way to keep a consistency level."""

    name: str
    level: Consistency
    """The strongest that it keeps."""
    explanation: str
    """A plain sentence for the pages."""
    plan: Callable[[Job, Tables, Tables], Outcome]
    """It may be asked for parts of the update, and may raise PlanningError."""
    fit: Callable[[Job, Tables, Tables], str] = lambda job, old, new: ""
    """Why it cannot serve this update, as far as that shows without planning. Else nothing."""


@cache
def definitions() -> dict[str, Definition]:
    """Every mechanism by its name, `auto` first and then the cheapest."""
    found: list[Definition] = []
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        found += getattr(importlib.import_module(module.name), "MECHANISMS", ())
    ranks = {str(mechanism): rank for rank, mechanism in enumerate(Mechanism)}
    return {x.name: x for x in sorted(found, key=lambda x: ranks.get(x.name, len(ranks)))}


def mechanisms() -> list[Mechanism]:
    """Every mechanism that can be asked for."""
    return list(map(Mechanism, definitions()))
