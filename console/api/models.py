"""Calls of the webhook, and the answers that are kept for repeated requests."""

from django.conf import settings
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


class Answer(models.Model):
    """What a POST with an idempotency key was answered."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    key = models.CharField(max_length=255)
    fingerprint = models.CharField(max_length=64, help_text="Of the request's path and body.")
    status = models.PositiveIntegerField(null=True, help_text="None until it is answered.")
    body = models.TextField(blank=True)
    created_at = models.DateTimeField(auto_now_add=True, db_index=True)

    class Meta:
        constraints = (models.UniqueConstraint(fields=("user", "key"), name="one_answer"),)

    def __str__(self) -> str:
        return self.key
