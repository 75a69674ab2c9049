"""Who a terminal is, and when tokens, logins and approvals end."""

import getpass

import pytest
from django.contrib.auth.models import User
from django.core.management import call_command

from console.access import actions
from console.access.models import Identity, Role
from console.access.roles import may_still_approve, same_person
from console.access.terminal import account, person
from console.audit.models import Event
from console.refusals import RefusedError
from tests.console.test_roles import as_role

pytestmark = pytest.mark.django_db


@pytest.fixture
def ada(monkeypatch):
    monkeypatch.delenv("CUTOVER_TOKEN", raising=False)
    return actions.create_user("ada", Role.APPROVER, "test")


def test_the_environment_does_not_name_the_terminal(ada, monkeypatch):
    before = person(Role.APPROVER)
    for name in ("LOGNAME", "USER", "LNAME", "USERNAME", "SUDO_USER"):
        monkeypatch.setenv(name, "ada")
    assert person(Role.APPROVER) == before == f"{account()} (terminal)"
    assert may_still_approve(before)


def test_with_a_second_approver_a_terminal_is_a_user_with_a_role(ada, monkeypatch):
    actions.set_policy("test", second_approver=True)
    assert not may_still_approve(person())
    with pytest.raises(RefusedError, match="must know who you are"):
        person(Role.OPERATOR)

    monkeypatch.setenv("CUTOVER_TOKEN", actions.add_token(ada, "shell", Role.OPERATOR, "ada"))
    assert same_person(person(Role.OPERATOR), "ada")
    with pytest.raises(RefusedError, match="needs the approver role"):
        person(Role.APPROVER)

    monkeypatch.delenv("CUTOVER_TOKEN")
    actions.tie(ada, Identity.SYSTEM, account(), "test")
    assert person(Role.APPROVER) == "ada (terminal)"
    actions.set_role(ada, None, "test")
    with pytest.raises(RefusedError, match="ada is disabled"):
        person(Role.OPERATOR)


@pytest.mark.parametrize("name", ["ada", "ada (token ci)", "ada (terminal)"])
@pytest.mark.parametrize("role", [Role.OPERATOR, None])
def test_an_approval_falls_with_the_approver(ada, name, role):
    assert may_still_approve(name)
    actions.set_role(ada, role, "test")
    assert not may_still_approve(name)


def test_without_a_second_approver_a_terminal_needs_no_role(ada):
    actions.set_role(ada, Role.VIEWER, "test")
    actions.tie(ada, Identity.SYSTEM, account(), "test")
    name = person(Role.APPROVER)
    assert (same_person(name, "ada"), may_still_approve(name)) == (True, True)
    actions.set_role(ada, None, "test")
    assert not may_still_approve(name)


def test_a_weak_token_cannot_touch_a_stronger_one(ada, client):
    actions.add_token(ada, "strong", Role.APPROVER, "ada")
    weak = {"Authorization": f"Bearer {actions.add_token(ada, 'weak', Role.VIEWER, 'ada')}"}
    assert client.delete("/api/tokens/strong", headers=weak).status_code == 403
    for name, role, status in (("other", "operator", 403), ("strong", "viewer", 409)):
        body = {"name": name, "role": role}
        made = client.post("/api/tokens", body, "application/json", headers=weak)
        assert made.status_code == status
    assert client.delete("/api/tokens/weak", headers=weak).status_code == 200
    assert [token.name for token in ada.tokens.all()] == ["strong"]


def _disable_and_enable(user):
    actions.set_role(user, None, "test")
    actions.set_role(user, Role.OPERATOR, "test")


def _enable_after_an_earlier_release_disabled(user):
    user.is_active = False
    user.save()
    actions.set_role(user, Role.OPERATOR, "test")


@pytest.mark.parametrize(
    "deed",
    [
        lambda user: actions.reset_password(user, "test"),
        lambda user: call_command("changepassword", user.username),
        _disable_and_enable,
        _enable_after_an_earlier_release_disabled,
    ],
)
def test_logins_and_tokens_end_for_good(deed, monkeypatch):
    monkeypatch.setattr(getpass, "getpass", lambda **_: "a long new phrase")
    (client, token), (bystander, _) = as_role("operator"), as_role("viewer")
    assert client.get("/account/").status_code == 200
    deed(User.objects.get(username="operator"))
    assert client.get("/account/").status_code == 302
    assert client.get("/api/tokens", headers=token).status_code == 401
    assert Event.objects.filter(action="revoked", subject="token ci of operator").exists()
    assert bystander.get("/account/").status_code == 200


@pytest.mark.parametrize(("choice", "left"), [({}, 0), ({"keep_tokens": "on"}, 1)])
def test_changing_ones_password_revokes_tokens_unless_they_are_kept(ada, client, choice, left):
    old = actions.reset_password(ada, "test")
    actions.add_token(ada, "ci", Role.VIEWER, "ada")
    client.force_login(ada)
    new = dict.fromkeys(("new_password1", "new_password2"), "a long new phrase")
    client.post("/account/", {"do": "password", "old_password": old, **new, **choice})
    assert (client.get("/account/").status_code, ada.tokens.count()) == (200, left)
