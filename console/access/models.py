"""Roles, tokens, ties to other accounts, and the team's policy."""

from django.conf import settings
from django.db import models


class Role(models.TextChoices):
    """Each may do all that those before it may."""

    VIEWER = "viewer"
    OPERATOR = "operator"
    APPROVER = "approver"
    ADMIN = "admin"

    def includes(self, other: "Role") -> bool:
        """Tell whether this role may do all that the other may."""
        return list(Role).index(self) >= list(Role).index(other)


class Member(models.Model):
    """A user without one is a viewer, or an admin if Django knows them as a superuser."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.CASCADE, primary_key=True)
    role = models.CharField(max_length=20, choices=Role)

    def __str__(self) -> str:
        return self.role


class Token(models.Model):
    """An API token, known only by the digest of its secret."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="tokens")
    name = models.CharField(max_length=40)
    role = models.CharField(max_length=20, choices=Role, help_text="Never more than its user's.")
    digest = models.CharField(max_length=64, unique=True)
    created_at = models.DateTimeField(auto_now_add=True)

    def __str__(self) -> str:
        return self.name


class Identity(models.Model):
    """What a user is called elsewhere: at an identity provider, or among the system's accounts."""

    SYSTEM = "system"
    """The issuer of a system account."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="identities")
    issuer = models.CharField(max_length=1000)
    subject = models.CharField(max_length=255)
    lacks_group = models.BooleanField(
        default=False, help_text="The user is disabled only for want of a group at the provider."
    )

    class Meta:
        constraints = (models.UniqueConstraint(fields=("issuer", "subject"), name="one_identity"),)

    def __str__(self) -> str:
        return f"{self.subject} at {self.issuer}"


class Policy(models.Model):
    """There is at most one."""

    second_approver = models.BooleanField(default=False)
    webhook_url = models.URLField(max_length=1000, blank=True)
    webhook_secret = models.CharField(max_length=64, blank=True)

    def __str__(self) -> str:
        return "the policy"

    @classmethod
    def get(cls) -> "Policy":
        """Return the stored policy, or else the default."""
        return cls.objects.first() or cls(pk=1)
