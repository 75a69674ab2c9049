"""All switches side by side: the rows of the table, their order, and each one's lags as a strip."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from updater.acks.profile import Barriers

_BINS = 40
_TALLEST = 20
_Row = dict[str, Any]
_COLUMNS: dict[str, tuple[str, Callable[[_Row], Any]]] = {
    "barriers": ("Barriers", lambda p: list(Barriers).index(p["barriers"])),
    "lag": ("Longest lag", lambda p: p["max_lag_ms"]),
    "rate": ("Changes/s", lambda p: p["changes_per_second"]),
    "probes": ("Probes/s", lambda p: p["probes_per_second"]),
    "capabilities": ("Capabilities", lambda p: len(p["capabilities"])),
    "measured": ("Measured", lambda p: p["at"]),
}
DEFAULT_ORDER = "-lag"


def capabilities(profile: _Row) -> list[str]:
    """What a switch was seen to be able to do. Older profiles were not tried for all of it."""
    able = {
        "atomic bundles": profile.get("bundles_atomically"),
        "true counters": profile.get("counts_truly"),
        "packet-outs": profile.get("injects_truly"),
        "groups": profile["support"].get("groups"),
        "learn": profile["support"].get("learn"),
    }
    return [name for name, is_able in able.items() if is_able]


def histogram(lags: Sequence[float], longest: float) -> list[tuple[int, int]]:
    """The place and the height of each bar, on an axis from 0 to `longest` seconds."""
    bins = Counter(min(int(max(lag, 0) / longest * _BINS), _BINS - 1) for lag in lags)
    most = max(bins.values(), default=1)
    return [(at, max(3, _TALLEST * count // most)) for at, count in sorted(bins.items())]


def ordered(rows: Iterable[_Row], order: str) -> list[_Row]:
    """By a column, downwards after a minus sign. Switches without a profile come last."""
    name, is_down = order.removeprefix("-"), order.startswith("-")
    rows = sorted(
        rows, key=lambda row: (row["name"].rstrip("0123456789"), len(row["name"]), row["name"])
    )
    if name not in _COLUMNS:
        return rows[::-1] if is_down else rows
    measured = [row for row in rows if row["profile"]]
    measured.sort(key=lambda row: _COLUMNS[name][1](row["profile"]), reverse=is_down)
    return measured + [row for row in rows if not row["profile"]]


def headings(order: str) -> dict[str, dict[str, str]]:
    """For each column: its label, how it is sorted now, and the order that a click asks for."""
    labels = {"name": "Switch"} | {name: label for name, (label, _) in _COLUMNS.items()}
    return {
        name: {
            "label": label,
            "sorted": {name: "ascending", f"-{name}": "descending"}.get(order, ""),
            "next": f"-{name}" if order == name else name,
        }
        for name, label in labels.items()
    }
