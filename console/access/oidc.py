"""Logging in through an identity provider, by OpenID Connect's code flow with PKCE.

A person is known by issuer and subject alone. A name or an e-mail address can be chosen or passed
on at many providers, so neither ever opens an existing user's account. The provider's groups set
the role at each login.
"""

import logging
import re
from collections.abc import Mapping
from datetime import timedelta
from functools import cache
from typing import Any

from django.conf import settings
from django.contrib.auth.models import User
from django.core.exceptions import ImproperlyConfigured
from django.http import HttpRequest, HttpResponse

from console.access import actions
from console.access.models import Identity, Role
from console.access.roles import role_of
from console.audit.trail import SYSTEM, record
from console.refusals import RefusedError
from console.runtime.database import exclusively

log = logging.getLogger(__name__)

LOGIN_LIFETIME = timedelta(hours=12)
"""Then the provider is asked again, so that a change of groups takes effect."""
_TIMEOUT_SECONDS = 10


def roles_by_group() -> dict[str, Role]:
    """Read CUTOVER_OIDC_ROLES. Semicolons part its pairs where groups have commas, as in LDAP."""
    text = settings.OIDC_ROLES
    pairs = [x.rpartition("=") for x in text.split(";" if ";" in text else ",") if x.strip()]
    roles = {group.strip(): role.strip() for group, _, role in pairs}
    if not roles or "" in roles or not set(roles.values()) <= set(Role.values):
        raise ImproperlyConfigured(
            "CUTOVER_OIDC_ROLES must be GROUP=ROLE pairs such as 'noc=operator,leads=approver'. "
            f"The roles are {', '.join(Role.values)}"
        )
    return {group: Role(role) for group, role in roles.items()}


def check_settings() -> None:
    """Raise ImproperlyConfigured if a provider is named and cannot be used."""
    if not settings.OIDC_ISSUER:
        return
    if not re.match(
        r"https://|http://(localhost|127\.0\.0\.1|\[::1\])([:/]|$)", settings.OIDC_ISSUER
    ):
        raise ImproperlyConfigured("CUTOVER_OIDC_ISSUER must be an https address")
    if not settings.OIDC_CLIENT_ID:
        raise ImproperlyConfigured("CUTOVER_OIDC_ISSUER needs CUTOVER_OIDC_CLIENT_ID")
    roles_by_group()


@cache
def _client() -> Any:
    from authlib.integrations.django_client import OAuth

    return OAuth().register(
        "provider",
        client_id=settings.OIDC_CLIENT_ID,
        client_secret=settings.OIDC_CLIENT_SECRET or None,
        server_metadata_url=f"{settings.OIDC_ISSUER.rstrip('/')}/.well-known/openid-configuration",
        client_kwargs={
            "scope": " ".join(dict.fromkeys(["openid", *settings.OIDC_SCOPES])),
            "code_challenge_method": "S256",
            "default_timeout": _TIMEOUT_SECONDS,
        },
    )


def _failure(error: Exception) -> RefusedError:
    log.warning("a login through %s failed: %r", settings.OIDC_ISSUER, error)
    return RefusedError("The login through your identity provider failed. The log says why.")


def begin(request: HttpRequest, callback: str) -> HttpResponse:
    """Send the browser to the provider, which sends it back to `callback`."""
    try:
        response: HttpResponse = _client().authorize_redirect(request, callback)
    except (OSError, ValueError, RuntimeError) as error:
        raise _failure(error) from None
    return response


def claims_of(request: HttpRequest) -> dict[str, Any]:
    """Trade the code that the browser brought back for the provider's checked claims."""
    issuer = settings.OIDC_ISSUER.rstrip("/")
    expected = {
        "iss": {"essential": True, "values": [issuer, f"{issuer}/"]},
        "aud": {"essential": True, "value": settings.OIDC_CLIENT_ID},
    }
    try:
        token = _client().authorize_access_token(request, claims_options=expected)
        claims = dict(token["userinfo"])
        # Some providers keep the groups out of the ID token.
        if (
            settings.OIDC_GROUPS_CLAIM not in claims
            and "userinfo_endpoint" in _client().server_metadata
        ):
            more = _client().userinfo(token=token)
            if more["sub"] == claims["sub"]:
                claims = {**more, **claims}
    except Exception as error:  # Authlib, its JOSE library and Requests share no narrower class.
        raise _failure(error) from None
    return claims


def _role(claims: Mapping[str, Any]) -> Role | None:
    groups = claims.get(settings.OIDC_GROUPS_CLAIM)
    groups = groups if isinstance(groups, list) else [groups]
    given = [role for group, role in roles_by_group().items() if group in groups]
    return max(given, key=list(Role).index, default=None)


def _first_login(claims: Mapping[str, Any], role: Role) -> User:
    subject = str(claims["sub"])
    given = str(claims.get("preferred_username") or claims.get("email") or subject)
    name = re.sub(r"[^\w.@+-]", "_", given)[:40]
    if User.objects.filter(username__iexact=name).exists():
        raise RefusedError(
            f"There is a user {name} already. If that is you, an admin can run: "
            f"cutover user {name} --subject '{subject}'"
        )
    user = actions.create_user(name, role, SYSTEM)
    actions.tie(user, settings.OIDC_ISSUER.rstrip("/"), subject, SYSTEM)
    return user


def _follow_groups(identity: Identity, role: Role | None) -> None:
    user = identity.user
    if not (user.is_active or identity.lacks_group):
        raise RefusedError(f"An admin has disabled {user.username}.")
    if role is not role_of(user):
        actions.impose_role(user, role, SYSTEM)
        identity.lacks_group = role is None
        identity.save(update_fields=["lacks_group"])


def user_for(claims: Mapping[str, Any], address: str) -> User:
    """Return the user whom the provider vouches for, with the role that their groups give."""
    role, issuer = _role(claims), settings.OIDC_ISSUER.rstrip("/")
    with exclusively():
        if identity := Identity.objects.filter(issuer=issuer, subject=claims["sub"]).first():
            _follow_groups(identity, role)
        if role:
            user = identity.user if identity else _first_login(claims, role)
            record(user.username, "logged in through the identity provider from", address)
            return user
    raise RefusedError("None of your groups has a role in Cutover.")
