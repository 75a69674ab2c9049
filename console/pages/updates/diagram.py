"""The groups of a plan's steps, each with the groups that its steps wait for.

Only waits that are in the plan are listed. None is inferred or left out as implied, since a wait
between two groups holds for some of their steps and says nothing of the others.
"""

from collections.abc import Mapping
from typing import Any

from updater.planning.plan import Stage


def diagram(picture: Mapping[str, Any]) -> dict[str, Any] | None:
    """A box for each group, numbered from 1."""
    boxes = [
        {**group, "number": number, "description": Stage(group["stage"]).description, "waits": []}
        for number, group in enumerate(picture.get("groups", ()), 1)
    ]
    for first, then, is_drained in picture.get("waits", ()):
        boxes[then]["waits"].append({"number": first + 1, "is_drained": is_drained})
    return {"boxes": boxes} if boxes else None
