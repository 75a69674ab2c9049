"""What is done about users, tokens and the policy, from the pages, the API and the terminal."""

import re
import secrets

from django.contrib.auth.models import User
from django.core.exceptions import ValidationError
from django.core.validators import URLValidator

from console.access.models import Member, Policy, Role, Token
from console.access.roles import role_of
from console.access.tokens import digest_of
from console.audit.trail import record
from console.refusals import RefusedError
from console.runtime.database import exclusively
from updater.formats.errors import BadValueError, quoted, unknown

_NAME = re.compile(r"[\w.@+-]{1,40}")


def _check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise BadValueError(f"{quoted(name)} is not a name: use up to 40 letters, digits and _.@+-")


def find_user(name: str) -> User:
    users = {user.username: user for user in User.objects.all()}
    if name not in users:
        raise BadValueError(unknown("user", name, users))
    return users[name]


def reset_password(user: User, by: str) -> str:
    password = secrets.token_hex(10)
    with exclusively():
        user.set_password(password)
        user.save()
        record(by, "set a new password for", f"user {user.username}")
    return password


def add_user(name: str, role: Role, by: str) -> str:
    """Returns the password, which is never shown again."""
    _check_name(name)
    with exclusively():
        if User.objects.filter(username__iexact=name).exists():
            raise RefusedError(f"There is a user {name} already.")
        user = User.objects.create(username=name)
        Member.objects.create(user=user, role=role)
        record(by, "added", f"user {name}", role=role)
        return reset_password(user, by)


def set_role(user: User, role: Role | None, by: str) -> None:
    """With None, the user can no longer log in, and their tokens stop working."""
    with exclusively():
        was_admin = role_of(user) is Role.ADMIN
        others = User.objects.exclude(pk=user.pk)
        if was_admin and role is not Role.ADMIN and Role.ADMIN not in map(role_of, others):
            raise RefusedError(f"{user.username} is the only admin. Make another first.")
        user.is_active = role is not None
        user.save(update_fields=["is_active"])
        if role:
            Member.objects.update_or_create(user=user, defaults={"role": role})
        record(by, "gave a role to" if role else "disabled", f"user {user.username}", role=role)


def add_token(user: User, name: str, role: Role, by: str) -> str:
    """Returns the secret, which is never shown again."""
    _check_name(name)
    own = role_of(user)
    if own is None or not own.includes(role):
        raise RefusedError(f"A token cannot have more rights than {user.username} has.")
    secret = f"cutover_{secrets.token_urlsafe(32)}"
    with exclusively():
        if user.tokens.filter(name=name).exists():
            raise RefusedError(f"{user.username} has a token {name} already.")
        Token.objects.create(user=user, name=name, role=role, digest=digest_of(secret))
        record(by, "made", f"token {name} of {user.username}", role=role)
    return secret


def revoke_token(user: User, name: str, by: str) -> None:
    _check_name(name)
    with exclusively():
        if not user.tokens.filter(name=name).delete()[0]:
            raise RefusedError(f"{user.username} has no token {name}.")
        record(by, "revoked", f"token {name} of {user.username}")


def set_policy(by: str, second_approver: bool | None = None, webhook_url: str | None = None) -> str:
    """What is None stays. Returns the secret of a new webhook, which is never shown again."""
    try:
        if webhook_url:
            URLValidator(["http", "https"])(webhook_url if len(webhook_url) <= 1000 else "")
    except ValidationError:
        raise BadValueError(
            f"{quoted(webhook_url or '')} is not an http or https address"
        ) from None
    secret = ""
    with exclusively():
        policy = Policy.get()
        if second_approver is not None and second_approver != policy.second_approver:
            policy.second_approver = second_approver
            record(by, "required a second approver" if second_approver else "let authors approve")
        if webhook_url is not None and webhook_url != policy.webhook_url:
            secret = secrets.token_hex(32) if webhook_url else ""
            policy.webhook_url, policy.webhook_secret = webhook_url, secret
            record(by, "set the webhook" if webhook_url else "removed the webhook")
        policy.save()
    return secret
