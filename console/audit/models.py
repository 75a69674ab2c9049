"""The entries of the audit trail."""

from django.db import models
from django.utils import timezone


class Event(models.Model):
    """Triggers in the database refuse to change or delete one, and its digest chains it."""

    at = models.DateTimeField(default=timezone.now, db_index=True)
    who = models.CharField(max_length=200)
    action = models.CharField(max_length=100)
    subject = models.CharField(max_length=255, blank=True, db_index=True)
    why = models.TextField(blank=True)
    details = models.JSONField(default=dict)
    digest = models.CharField(max_length=64, default="")

    def __str__(self) -> str:
        return f"{self.who} {self.action} {self.subject}".strip()

    @property
    def details_text(self) -> str:
        """The details in one line, for the page and the CSV file."""
        return "; ".join(
            f"{key}: {', '.join(map(str, value)) if isinstance(value, list) else value}"
            for key, value in self.details.items()
        )
