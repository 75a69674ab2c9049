"""The pages for users, roles and tokens."""

from django.contrib import messages
from django.contrib.auth import update_session_auth_hash
from django.contrib.auth.forms import PasswordChangeForm
from django.contrib.auth.models import User
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache

from console.access import actions
from console.access.models import Policy, Role
from console.access.roles import requires, role_of
from console.api.models import Delivery
from console.audit.trail import record
from console.refusals import RefusedError
from console.runtime.database import exclusively
from updater.formats.errors import BadValueError


def _role(request: HttpRequest) -> Role:
    if request.POST.get("role") not in Role.values:
        raise BadValueError("choose a role")
    return Role(request.POST["role"])


def _administer(request: HttpRequest) -> tuple[str, str] | None:
    """Returns a secret to show once, with what it is."""
    data, by = request.POST, request.user.get_username()
    name = data.get("name", "").strip()
    match data.get("do"):
        case "add":
            return f"The password of {name}", actions.add_user(name, _role(request), by)
        case "password":
            return f"The password of {name}", actions.reset_password(actions.find_user(name), by)
        case "role":
            actions.set_role(
                actions.find_user(name), _role(request) if data.get("role") else None, by
            )
        case "policy":
            url = data.get("webhook_url", "").strip()
            if secret := actions.set_policy(by, "second_approver" in data, url):
                return "The webhook's signing secret", secret
    return None


@requires(Role.ADMIN)
@never_cache
def team(request: HttpRequest) -> HttpResponse:
    """The users with their roles, and the policy on approvals."""
    secret = None
    if request.method == "POST":
        try:
            if not (secret := _administer(request)):
                messages.success(request, "Saved.")
                return redirect("team")
        except (RefusedError, BadValueError) as error:
            messages.error(request, f"Refused. {error}")
    everyone = User.objects.order_by("username").prefetch_related("identities")
    users = [(user, role_of(user)) for user in everyone]
    context = {"users": users, "roles": Role.values, "policy": Policy.get(), "secret": secret}
    context["deliveries"] = Delivery.objects.order_by("-pk")[:5]
    return render(request, "access/team.html", context)


@requires(Role.VIEWER)
@never_cache
def account(request: HttpRequest) -> HttpResponse:
    """One's own password and tokens."""
    user, data = actions.find_user(request.user.get_username()), request.POST
    form, secret = PasswordChangeForm(user, data if data.get("do") == "password" else None), None
    form.fields["old_password"].widget.attrs.pop("autofocus", None)
    name = data.get("name", "").strip()
    try:
        if data.get("do") == "token":
            secret = (
                f"The token {name}",
                actions.add_token(user, name, _role(request), user.username),
            )
        elif data.get("do") == "revoke":
            actions.revoke_token(user, name, user.username)
            return redirect("account")
        elif form.is_valid():
            with exclusively():
                update_session_auth_hash(request, form.save())
                record(user.username, "changed their password")
                if "keep_tokens" not in data:
                    actions.revoke_tokens(user, user.username)
            messages.success(request, "Your password is changed.")
            return redirect("account")
    except (RefusedError, BadValueError) as error:
        messages.error(request, f"Refused. {error}")
    own = role_of(user)
    roles = [role.value for role in Role if own and own.includes(role)]
    context = {
        "form": form,
        "tokens": user.tokens.order_by("name"),
        "roles": roles,
        "secret": secret,
    }
    return render(request, "access/account.html", context)
