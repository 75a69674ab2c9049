"""Each route of the API names the least role that may call it."""

from django.http import HttpRequest
from ninja.errors import HttpError
from ninja.security import HttpBearer

from console.access.models import Role
from console.access.tokens import Bearer, bearer_of


class Token(HttpBearer):
    """Admits a bearer token that has at least this role."""

    def __init__(self, role: Role) -> None:
        super().__init__()
        self.role = role

    def authenticate(self, request: HttpRequest, token: str) -> Bearer | None:
        bearer = bearer_of(request)
        if bearer and not bearer.role.includes(self.role):
            raise HttpError(
                403, f"This needs the {self.role} role, and the token has {bearer.role}."
            )
        return bearer


VIEWER, OPERATOR, APPROVER, ADMIN = map(Token, Role)


def bearer(request: HttpRequest) -> Bearer:
    """Return who sent a request that a route has admitted."""
    found: Bearer = vars(request)["auth"]
    return found


def caller(request: HttpRequest) -> str:
    """Return that sender's name, for the audit trail."""
    return bearer(request).name
