"""Who may do what."""

from collections.abc import Callable
from typing import Any, TypeVar

from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.auth.models import AnonymousUser, User
from django.http import HttpRequest

from console.access.models import Member, Policy, Role
from console.audit.trail import SYSTEM

View = TypeVar("View", bound=Callable[..., Any])

WITHOUT_ROLE = "(terminal, without the role)"
"""Follows the name of a user who did at a terminal what their role would not let them."""


def role_of(user: AbstractBaseUser | AnonymousUser) -> Role | None:
    """None for someone who is not logged in, or no longer may."""
    if not (user.is_authenticated and user.is_active):
        return None
    role = Member.objects.filter(pk=user.pk).values_list("role", flat=True).first()
    return Role(role or (Role.ADMIN if getattr(user, "is_superuser", False) else Role.VIEWER))


def requires(role: Role) -> Callable[[View], View]:
    """A view without this may be read by a viewer, and posted to only by an admin."""

    def mark(view: View) -> View:
        view.__dict__["role"] = role
        return view

    return mark


def role_context(request: HttpRequest) -> dict[str, Any]:
    """Give templates the user's `role`, and in `may` each role that it includes."""
    role: Role | None = getattr(request, "role", None)
    return {"role": role, "may": {each.value: bool(role and role.includes(each)) for each in Role}}


def same_person(one: str, other: str) -> bool:
    """Whether by the console, a token or a terminal, which adds a word in brackets to the name."""
    return one.partition(" (")[0].casefold() == other.partition(" (")[0].casefold()


def may_still_approve(name: str) -> bool:
    """Whether the person whom an update's `decided_by` names could approve it today.

    An approval that rests on no user's role stands unless a second person must approve.
    """
    user = User.objects.filter(username=name.partition(" (")[0]).first()
    if user is None:
        return name == SYSTEM or not Policy.get().second_approver
    role = role_of(user)
    if role and name.endswith(WITHOUT_ROLE) and not Policy.get().second_approver:
        return True
    return role is not None and role.includes(Role.APPROVER)
