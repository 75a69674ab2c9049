"""Planning, verifying and running OpenFlow updates. Nothing here needs Django.

    from updater import Consistency, plan_update, read_configuration

    old, new = read_configuration("before.yaml"), read_configuration("after.yaml")
    for step in plan_update(old, new, Consistency.PER_PACKET).steps:
        print(step.to_json())

Each name is loaded when it is first used, so that a command pays only for what it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

from updater import alias_finder

if TYPE_CHECKING:
    from updater.formats.config.configuration_file import parse_configuration, read_configuration
    from updater.formats.errors import BadValueError, InputError
    from updater.formats.ofctl.rules import format_rule, parse_rule
    from updater.formats.properties.sentences import read_properties
    from updater.network.configuration import Configuration
    from updater.network.rule import Rule
    from updater.planning.levels import Consistency, Mechanism
    from updater.planning.plan import Plan, PlanningError, Step
    from updater.planning.planner import plan_update
    from updater.verification.results import verify

__version__ = "0.2.0"

__all__ = [
    "BadValueError",
    "Configuration",
    "Consistency",
    "InputError",
    "Mechanism",
    "Plan",
    "PlanningError",
    "Rule",
    "Step",
    "format_rule",
    "parse_configuration",
    "parse_rule",
    "plan_update",
    "read_configuration",
    "read_properties",
    "verify",
]

_HOMES = {
    "formats.config.configuration_file": ("parse_configuration", "read_configuration"),
    "formats.errors": ("BadValueError", "InputError"),
    "formats.ofctl.rules": ("format_rule", "parse_rule"),
    "formats.properties.sentences": ("read_properties",),
    "network.configuration": ("Configuration",),
    "network.rule": ("Rule",),
    "planning.levels": ("Consistency", "Mechanism"),
    "planning.plan": ("Plan", "PlanningError", "Step"),
    "planning.planner": ("plan_update",),
    "verification.results": ("verify",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"updater.{home}"), name)
    raise AttributeError(f"module 'updater' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


alias_finder.install()
