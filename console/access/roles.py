"""Who may do what."""

from collections.abc import Callable
from typing import Any, TypeVar

from django.contrib.auth.base_user import AbstractBaseUser
from django.contrib.auth.models import AnonymousUser
from django.http import HttpRequest

from console.access.models import Member, Role

View = TypeVar("View", bound=Callable[..., Any])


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
    role: Role | None = getattr(request, "role", None)
    return {"role": role, "may": {each.value: bool(role and role.includes(each)) for each in Role}}


def same_person(one: str, other: str) -> bool:
    """Whether by the console, a token or a terminal, which adds a word in brackets to the name."""
    return one.partition(" (")[0].casefold() == other.partition(" (")[0].casefold()
