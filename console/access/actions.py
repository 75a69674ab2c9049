"""What is done about users, tokens and the policy, from the pages, the API and the terminal."""

import re
import secrets
from urllib.parse import urlsplit

from django.contrib.auth import SESSION_KEY
from django.contrib.auth.models import User
from django.contrib.sessions.models import Session
from django.utils import timezone

from console.access.models import Identity, Member, Policy, Role, Token
from console.access.roles import role_of
from console.access.tokens import digest_of
from console.audit.trail import SYSTEM, record
from console.refusals import RefusedError
from console.runtime.database import exclusively
from updater.formats.errors import BadValueError, quoted, unknown

_NAME = re.compile(r"[\w.@+-]{1,40}")


def _check_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise BadValueError(f"{quoted(name)} is not a name: use up to 40 letters, digits and _.@+-")


def find_user(name: str) -> User:
    """Return the user of this name, or raise BadValueError."""
    users = {user.username: user for user in User.objects.all()}
    if name not in users:
        raise BadValueError(unknown("user", name, users))
    return users[name]


def revoke_tokens(user: User, by: str) -> None:
    """Revoke all of a user's tokens."""
    for name in list(user.tokens.order_by("name").values_list("name", flat=True)):
        revoke_token(user, name, by)


def _end_logins(user: User) -> None:
    sessions = Session.objects.filter(expire_date__gt=timezone.now())
    # Decoding a session that was signed with an earlier secret key gives an empty one.
    own = [each.pk for each in sessions if each.get_decoded().get(SESSION_KEY) == str(user.pk)]
    Session.objects.filter(pk__in=own).delete()


def after_new_password(user: User, by: str) -> None:
    """Record it, and revoke what the old password could have made. Django ends the logins."""
    with exclusively():
        record(by, "set a new password for", f"user {user.username}")
        revoke_tokens(user, by)


def reset_password(user: User, by: str) -> str:
    """Return a new password, which is never shown again. The user's logins and tokens end."""
    password = secrets.token_hex(10)
    with exclusively():
        user.set_password(password)
        user.save(update_fields=["password"])
        after_new_password(user, by)
    return password


def create_user(name: str, role: Role, by: str) -> User:
    """Add a user who has no password."""
    _check_name(name)
    with exclusively():
        if name.casefold() == SYSTEM.casefold():
            raise RefusedError(f"{SYSTEM} is the name under which the console itself acts.")
        if User.objects.filter(username__iexact=name).exists():
            raise RefusedError(f"There is a user {name} already.")
        user = User(username=name)
        user.set_unusable_password()
        user.save()
        Member.objects.create(user=user, role=role)
        record(by, "added", f"user {name}", role=role)
    return user


def add_user(name: str, role: Role, by: str) -> str:
    """Add a user and return their password, which is never shown again."""
    with exclusively():
        return reset_password(create_user(name, role, by), by)


def set_role(user: User, role: Role | None, by: str) -> None:
    """Give a user a role, or with None disable them. The last admin stays."""
    with exclusively():
        was_admin = role_of(user) is Role.ADMIN
        others = User.objects.exclude(pk=user.pk)
        if was_admin and role is not Role.ADMIN and Role.ADMIN not in map(role_of, others):
            raise RefusedError(f"{user.username} is the only admin. Make another first.")
        impose_role(user, role, by)


def impose_role(user: User, role: Role | None, by: str) -> None:
    """Do the same, even to the last admin. A disabled user's logins and tokens end for good."""
    with exclusively():
        # On enabling too: earlier releases kept them while the user was disabled.
        if role is None or not user.is_active:
            _end_logins(user)
            revoke_tokens(user, by)
        user.identities.update(lacks_group=False)
        user.is_active = role is not None
        user.save(update_fields=["is_active"])
        if role:
            Member.objects.update_or_create(user=user, defaults={"role": role})
        record(by, "gave a role to" if role else "disabled", f"user {user.username}", role=role)


def tie(user: User, issuer: str, subject: str, by: str) -> None:
    """Say what a user is called by an issuer. An empty subject unties them."""
    if len(subject) > 255 or not subject.isprintable():
        raise BadValueError(f"{quoted(subject)} is not the name of an account")
    with exclusively():
        others = Identity.objects.filter(issuer=issuer, subject=subject).exclude(user=user)
        if taken := others.first():
            raise RefusedError(f"{subject} is tied to {taken.user.username} already.")
        user.identities.filter(issuer=issuer).delete()
        if subject:
            user.identities.create(issuer=issuer, subject=subject)
        record(by, "tied" if subject else "untied", f"user {user.username}", to=subject, at=issuer)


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
    """Revoke one of a user's tokens."""
    _check_name(name)
    with exclusively():
        if not user.tokens.filter(name=name).delete()[0]:
            raise RefusedError(f"{user.username} has no token {name}.")
        record(by, "revoked", f"token {name} of {user.username}")


def _check_address(url: str) -> None:
    """A host may be one word, as those of containers are."""
    try:
        parts = urlsplit(url)
        is_web = parts.scheme in ("http", "https") and parts.port != 0
        has_host = bool(re.fullmatch(r"[\w.:-]+", (parts.hostname or "").encode("idna").decode()))
    except ValueError:
        is_web = has_host = False
    if not (is_web and has_host and len(url) <= 1000 and url.isprintable() and " " not in url):
        raise BadValueError(f"{quoted(url)} is not an http or https address")


def set_policy(by: str, second_approver: bool | None = None, webhook_url: str | None = None) -> str:
    """What is None stays. Returns the secret of a new webhook, which is never shown again."""
    if webhook_url:
        _check_address(webhook_url)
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
