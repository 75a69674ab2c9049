"""Whether the switches hold what a plan expects of them."""

from collections.abc import Collection, Sequence

from updater.acks.marks import is_standing
from updater.formats.rule_syntax import format_rule
from updater.network.rule import Tables
from updater.planning.plan import Step, tables_after


def find_drift(
    start: Tables,
    held: Tables,
    steps: Sequence[Step] = (),
    done: Collection[int] = (),
    in_doubt: Collection[int] = (),
) -> list[str]:
    """How `held` differs from `start` after the steps that are `done`, in words.

    A step in doubt was released and never acknowledged, so either of its outcomes is in order.
    """
    expected = tables_after(start, (step for step in steps if step.id in done))
    possible = tables_after(start, (s for s in steps if s.id in done or s.id in in_doubt))
    differences = []
    for switch, rules in held.items():
        found = {rule.key: rule for rule in rules if not is_standing(rule)}
        wanted, allowed = expected.get(switch, {}), possible.get(switch, {})
        for key in sorted(found.keys() | wanted.keys()):
            rule = found.get(key)
            if rule == wanted.get(key) or rule == allowed.get(key):
                continue
            if rule is None:
                differences.append(f"{switch} lacks {format_rule(wanted[key])}")
            else:
                differences.append(f"{switch} holds {format_rule(rule)}")
    return differences
