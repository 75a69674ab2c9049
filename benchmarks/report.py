"""Printing figures beside their targets."""

from collections.abc import Iterable, Sequence
from itertools import chain


def against(value: float, most: float) -> str:
    return f"at most {most:g}: {'met' if value <= most else 'MISSED'}"


def at_least(value: float, least: float) -> str:
    return f"at least {least:g}: {'met' if value >= least else 'MISSED'}"


def table(title: str, head: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n## {title}\n")
    for row in chain((head, ["---"] * len(head)), rows):
        cells = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
