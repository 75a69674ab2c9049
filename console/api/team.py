"""Users, tokens, the policy and the audit trail."""

from typing import Any

from django.contrib.auth.models import User
from django.db.models import QuerySet
from django.http import HttpRequest
from ninja import Router
from ninja.errors import HttpError
from ninja.pagination import paginate

from console.access import actions
from console.access.models import Policy, Role
from console.access.roles import role_of
from console.api import schemas as s
from console.api.auth import ADMIN, VIEWER, bearer, caller
from console.audit.models import Event
from console.audit.trail import search

router = Router(auth=ADMIN, tags=["team"])
Document = dict[str, Any]


@router.get("/audit", response=list[s.EventOut], auth=VIEWER)
@paginate
def list_events(request: HttpRequest, q: str = "") -> QuerySet[Event]:
    """The audit trail, latest first. Each word of `q` must occur in an entry."""
    return search(q)


@router.get("/users")
def list_users(request: HttpRequest) -> list[Document]:
    """Every user. One who is disabled has no role."""
    return [{"name": x.username, "role": role_of(x)} for x in User.objects.order_by("username")]


@router.post("/users")
def add_user(request: HttpRequest, body: s.NewUser) -> Document:
    """The answer has the password, which is not shown again."""
    return {"password": actions.add_user(body.name, body.role, caller(request))}


@router.put("/users/{name}/role")
def set_role(request: HttpRequest, name: str, body: s.UserChange) -> Document:
    """Change a user's role, or disable them."""
    actions.set_role(actions.find_user(name), body.role, caller(request))
    return {"name": name, "role": body.role}


@router.post("/users/{name}/password")
def reset_password(request: HttpRequest, name: str) -> Document:
    """The user's logins and tokens end. The new password is not shown again."""
    return {"password": actions.reset_password(actions.find_user(name), caller(request))}


@router.get("/tokens", auth=VIEWER)
def list_tokens(request: HttpRequest) -> list[Document]:
    """Those of the caller's user."""
    return list(
        map(dict, bearer(request).user.tokens.order_by("name").values("name", "role", "created_at"))
    )


@router.post("/tokens", auth=VIEWER)
def add_token(request: HttpRequest, body: s.NewUser) -> Document:
    """Make a token for the caller's user. Its secret is not shown again."""
    if not bearer(request).role.includes(body.role):
        raise HttpError(403, "A token cannot make one with more rights than its own.")
    return {"token": actions.add_token(bearer(request).user, body.name, body.role, caller(request))}


@router.delete("/tokens/{name}", auth=VIEWER)
def revoke_token(request: HttpRequest, name: str) -> Document:
    """One of the caller's user, with no more rights than the caller."""
    user, role, _ = bearer(request)
    token = user.tokens.filter(name=name).first()
    if token and role is not role_of(user) and not role.includes(Role(token.role)):
        raise HttpError(403, "A token cannot revoke one with more rights than its own.")
    actions.revoke_token(user, name, caller(request))
    return {"revoked": name}


@router.get("/policy")
def get_policy(request: HttpRequest) -> Document:
    """Whether a second person must approve, and the webhook's address."""
    policy = Policy.get()
    return {"second_approver": policy.second_approver, "webhook_url": policy.webhook_url}


@router.patch("/policy")
def set_policy(request: HttpRequest, body: s.PolicyChange) -> Document:
    """A new webhook's signing secret is in the answer, and is not shown again."""
    secret = actions.set_policy(caller(request), body.second_approver, body.webhook_url)
    return get_policy(request) | {"webhook_secret": secret or None}
