"""What was last seen of the switches."""

from django.db import models


class Survey(models.Model):
    """The last comparison of the switches with the current configuration. There is at most one."""

    update_number = models.PositiveIntegerField(
        null=True, help_text="Whose configuration that was."
    )
    at = models.DateTimeField(null=True)
    sessions = models.CharField(max_length=64, blank=True, help_text="A digest of the connections.")
    claimed_at = models.DateTimeField(null=True)
    switches = models.JSONField(default=dict, help_text="By switch: a count, and the first rules.")
    problems = models.JSONField(default=dict, help_text="By switch: why it was not read.")

    def __str__(self) -> str:
        return f"survey at {self.at}"

    @property
    def count(self) -> int:
        """The drifted rules of all switches."""
        return sum(found["count"] for found in self.switches.values())
