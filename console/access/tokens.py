"""API tokens. Only a digest of each is stored."""

import hashlib
from typing import NamedTuple

from django.contrib.auth.models import User
from django.http import HttpRequest

from console.access.models import Role, Token
from console.access.roles import role_of


class Bearer(NamedTuple):
    """Who presented a valid token, and the role that it gives."""

    user: User
    role: Role
    name: str
    """As the audit trail has it."""


def digest_of(secret: str) -> str:
    """Return the form in which a secret is stored."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def bearer_of(request: HttpRequest) -> Bearer | None:
    """Return who sent this request, if it has a valid token."""
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    return bearer_with(secret) if scheme.lower() == "bearer" else None


def bearer_with(secret: str) -> Bearer | None:
    """Return whose token this is, with the lesser of its role and its user's."""
    tokens = Token.objects.select_related("user").filter(digest=digest_of(secret.strip()))
    token = tokens.first() if secret else None
    if token is None or (own := role_of(token.user)) is None:
        return None
    role = Role(token.role) if own.includes(Role(token.role)) else own
    return Bearer(token.user, role, f"{token.user.username} (token {token.name})"[:150])
