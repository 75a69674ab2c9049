"""The hash chain through the audit trail.

Each entry's digest covers its own fields and the digest of the entry before it. So an entry that is
changed, removed or slipped in breaks the chain at that place, even if the database's triggers were
dropped. Whoever can write to the database can still cut the end off, or compute all later digests
anew. That shows only against a digest that was kept elsewhere.

Stored trails depend on `digest_after`: it must never change.
"""

import hashlib
import json
from collections.abc import Iterable
from datetime import UTC
from decimal import Decimal
from typing import Any, NamedTuple

from console.runtime.text import storable


def _number(text: str) -> int | float:
    """PostgreSQL gives 1e+22 back as an integer, and -0.0 as 0.0."""
    exact = Decimal(text)
    return int(exact) if exact == exact.to_integral_value() else float(text)


def digest_after(previous: str, event: Any) -> str:
    """Return an entry's digest, which is the same in either kind of database."""
    at = event.at.astimezone(UTC).isoformat(timespec="microseconds")
    details = json.loads(json.dumps(event.details), parse_float=_number)
    fields = storable([previous, at, event.who, event.action, event.subject, event.why, details])
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()


class Finding(NamedTuple):
    """What a walk along the chain found."""

    entries: int
    head: str
    """The last entry's digest."""
    broken: list[int]
    """The entries that do not follow from the one before."""


def check_chain(events: Iterable[Any]) -> Finding:
    """Walk the entries, oldest first."""
    entries, previous, broken = 0, "", []
    for event in events:
        if event.digest != digest_after(previous, event):
            broken.append(event.pk)
        entries, previous = entries + 1, event.digest
    return Finding(entries, previous, broken)
