"""Where the groups of a plan's picture go on the page."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from updater.planning.plan import Stage

_WIDTH, _HEIGHT, _GAP_X, _GAP_Y = 104, 62, 38, 14


def diagram(picture: Mapping[str, Any]) -> dict[str, Any] | None:
    """Boxes in columns, and an arrow for each wait that no others imply."""
    if not picture.get("groups"):
        return None
    columns = sorted({group["column"] for group in picture["groups"]})
    rows: Counter[int] = Counter()
    boxes = []
    for group in picture["groups"]:
        column = columns.index(group["column"])
        place = {"x": 1 + column * (_WIDTH + _GAP_X), "y": 1 + rows[column] * (_HEIGHT + _GAP_Y)}
        boxes.append({**group, **place, "description": Stage(group["stage"]).description})
        rows[column] += 1
    waits = [wait for wait in picture["waits"] if boxes[wait[0]]["x"] < boxes[wait[1]]["x"]]
    later: dict[int, set[int]] = {number: set() for number in range(len(boxes))}
    for first, then, _ in sorted(waits, reverse=True):
        later[first] |= {then, *later[then]}
    arrows = []
    for first, then, is_drained in waits:
        if not any(then in later[between] for between in later[first]):
            x1, y1 = boxes[first]["x"] + _WIDTH, boxes[first]["y"] + _HEIGHT // 2
            x2, y2 = boxes[then]["x"] - 2, boxes[then]["y"] + _HEIGHT // 2
            middle = (x1 + x2) // 2
            arrows.append(
                {
                    "path": f"M{x1} {y1}C{middle} {y1} {middle} {y2} {x2} {y2}",
                    "is_drained": is_drained,
                }
            )
    size = {
        "width": len(columns) * (_WIDTH + _GAP_X) - _GAP_X + 2,
        "height": max(rows.values()) * (_HEIGHT + _GAP_Y),
    }
    return {"boxes": boxes, "arrows": arrows, "box_width": _WIDTH, "box_height": _HEIGHT, **size}
