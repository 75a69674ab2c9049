"""The worker's record of the edges while they migrate."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from django.db import transaction

from console.updates.models import Migration, flows_held
from console.worker.ledger import Ledger
from updater.execution.migration.status import EdgeStatus


class Follower:
    """Stores what the controller says of a migration, and passes on a request to cut over."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._row = Migration.objects.filter(pk=ledger.update.pk)
        self._edges: dict[str, Any] = self._row.values_list("edges", flat=True).first() or {}
        self._row.update(cut_requested=False)

    def take_cut_request(self) -> bool:
        """Whether an operator has asked to cut over since the last call."""
        if not self._edges:
            return False
        asked = self._row.filter(cut_requested=True)
        return bool(asked.exists() and asked.update(cut_requested=False))

    def record(self, statuses: Iterable[EdgeStatus]) -> None:
        """Store the edges' news, and say what the update waits for."""
        edges = self._edges | {status.switch: asdict(status) for status in statuses}
        if edges == self._edges:
            return
        self._edges = edges
        with transaction.atomic():
            self._ledger.announce(self._reason())
            self._row.update(edges=edges)

    def _reason(self) -> str:
        lingering = [edge for edge in self._edges.values() if edge["is_lingering"]]
        if not lingering:
            return ""
        flows = flows_held(lingering)
        return (
            f"Waiting for {flows:,} long-lived flow{'s' * (flows != 1)} at "
            f"{', '.join(edge['switch'] for edge in lingering)} to end. You can wait, or cut over "
            "on the update's page or with 'cutover finish'."
        )
