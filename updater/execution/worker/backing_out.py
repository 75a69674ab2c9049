"""Where a back-out leads, from wherever an update that did not finish has left the switches."""

from collections.abc import Iterable
from dataclasses import replace

from updater.network.configuration import Configuration
from updater.network.rule import Tables
from updater.planning.plan import Step


def sparing_strangers(
    target: Configuration, installed: Tables, origin: Iterable[Step]
) -> Configuration:
    """No one sees a back-out's plan, so it deletes only what the steps of `origin` put there."""
    written = {(step.switch, step.rule.key) for step in origin if step.rule}
    rules = dict(target.rules)
    for name, table in installed.items():
        keys = {rule.key for rule in rules.get(name, ())}
        spared = (r for r in table if not (r.is_own or r.key in keys or (name, r.key) in written))
        rules[name] = (*rules.get(name, ()), *spared)
    return replace(target, rules=rules)
