from django.db import models


class Delivery(models.Model):
    """One call of the webhook. It is stored with the change that it tells of."""

    event = models.CharField(max_length=30)
    body = models.TextField()
    created_at = models.DateTimeField(auto_now_add=True)
    due_at = models.DateTimeField(null=True, db_index=True, help_text="None once it is over.")
    tries = models.PositiveIntegerField(default=0)
    problem = models.TextField(blank=True, help_text="That of the last try, if it failed.")

    def __str__(self) -> str:
        return f"delivery {self.pk}"
