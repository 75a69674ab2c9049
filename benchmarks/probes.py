"""Making a probe for every rule of the Stanford backbone."""

import time
from collections import Counter

from benchmarks.report import against, table
from benchmarks.stanford import BACKBONE
from updater.acks.probing.marks import choose_marks
from updater.acks.probing.probes import ProbeMaker
from updater.formats.config.configuration_file import read_configuration
from updater.network.rule import FlowTable


def main() -> None:
    if not BACKBONE.exists():
        print(f"\nThe probe benchmark is left out: there is no {BACKBONE}")
        return
    backbone = read_configuration(BACKBONE)
    tables = {name: FlowTable(rules) for name, rules in backbone.rules.items()}
    marks = choose_marks(backbone.topology, [], backbone.settings)
    maker = ProbeMaker(backbone.topology, tables, marks, lambda _port, _kind: True)
    outcomes: Counter[str] = Counter()
    seconds: dict[str, float] = {}
    for name, rules in backbone.rules.items():
        for rule in rules:
            started = time.perf_counter()
            found = maker.probe(name, None, rule)
            outcome = found if isinstance(found, str) else "a probe was made"
            seconds[outcome] = seconds.get(outcome, 0) + time.perf_counter() - started
            outcomes[outcome] += 1
    each = 1000 * sum(seconds.values()) / outcomes.total()
    rows = [
        (outcome, count, f"{count / outcomes.total():.0%}", 1000 * seconds[outcome] / count, "")
        for outcome, count in outcomes.most_common()
    ]
    rows.append(("all", outcomes.total(), "100%", each, against(each, 0.5)))
    table(
        "Adding each rule to the rest", ("Outcome", "Rules", "Share", "ms a rule", "Target"), rows
    )
