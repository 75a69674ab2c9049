"""Every route, as nobody and as each role."""

import re

import pytest
from django.contrib.auth.models import User
from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver

from console.access import actions
from console.access.models import Role
from console.api.routes import api
from console.updates.models import State

OPEN = {"/healthz", "/readyz", "/login/"}
PAGES_FOR = {"/updates/new/": "operator", "/team/": "admin"}
POSTS_FOR = {
    "viewer": "/logout/ /account/",
    "operator": "/updates/new/ /adopt/ /drift/check/ /drift/cabling/ /switches/profiling/start/ "
    "/switches/profiling/stop/ /updates/N/reject/ /updates/N/stop/ /updates/N/resume/ "
    "/updates/N/abort/ /updates/N/roll-back/ /updates/N/plan-again/ /updates/N/flows/sample/ "
    "/updates/N/flows/plan-again/ /updates/N/undo/ /updates/check/ /drain/ /edits/ /edits/rule/ "
    "/demo/barriers/N/",
    "approver": "/updates/N/approve/ /updates/N/flows/cut-over/ /switches/named/s1/override/ "
    "/switches/profiling/automatic/",
}
API_FOR = {
    "admin": r"\w+ /api/(users|policy).*",
    "approver": r"\w+ .*/(approve|cut-over|technique)",
    "viewer": r"get .*|\w+ /api/tokens.*",
    "operator": r".*",
}


def paths(patterns=None, prefix="/"):
    for each in patterns or get_resolver().url_patterns:
        path = prefix + str(each.pattern)
        if isinstance(each, URLResolver):
            yield from paths(each.url_patterns, path)
        else:
            path = re.sub(r"<int:\w+>", "N", path).replace("<str:kind>", "json")
            yield re.sub(r"<[\w:]+>", "s1", path)


def takes_tokens(path):
    """The API's reference is a page like any other."""
    return path.startswith(("/api/", "/metrics")) and path != "/api/docs/"


def attempt(client, method, path, update, **options):
    """Whatever it does is undone."""
    with transaction.atomic():
        response = getattr(client, method)(path.replace("N", str(update.pk)), **options)
        transaction.set_rollback(True)
    assert response.status_code < 500 or "prox" in path or path == "/readyz", path
    return response


@pytest.fixture
def update(ended, planned):
    ended()
    return planned()


def as_role(role):
    actions.add_user(role, Role(role), "test")
    user, client = User.objects.get(username=role), Client()
    client.force_login(user)
    return client, {"Authorization": f"Bearer {actions.add_token(user, 'ci', Role(role), role)}"}


def operations():
    for path, methods in api.get_openapi_schema(path_prefix="/api/")["paths"].items():
        path = path.replace("{number}", "N").replace("{name}", "s1")
        yield from ((method, path) for method in methods)
    yield "get", "/api/openapi.json"


def test_nobody_gets_past_the_login(client, admin_client, update):
    for path in set(paths()) - OPEN:
        for method in ("get", "post"):
            response = attempt(client, method, path, update)
            if takes_tokens(path):
                assert response.status_code in (401, 405), path
            else:
                assert response.url.startswith("/login/?next="), path
    assert {"/metrics", *(path for _, path in operations())} == set(filter(takes_tokens, paths()))
    for method, path in operations():
        wrong = {"Authorization": "Bearer cutover_guess"}
        assert attempt(admin_client, method, path, update, headers=wrong).status_code == 401


@pytest.mark.parametrize("role", Role)
def test_each_role_may_do_what_is_its_own_and_no_more(role, update):
    client, token = as_role(role.value)
    posts = {path: needed for needed, listed in POSTS_FOR.items() for path in listed.split()}
    pages = [x for x in paths() if x not in OPEN and not takes_tokens(x)]
    assert posts.keys() <= set(pages)
    for path in sorted(pages, key=lambda path: path == "/logout/"):
        reading = PAGES_FOR.get(path) or posts.get(path, "viewer")
        for method, needed in (("get", reading), ("post", posts.get(path, "admin"))):
            is_refused = attempt(client, method, path, update).status_code == 403
            assert is_refused != role.includes(Role(needed)), (method, path)
    for method, path in operations():
        needed = next(r for r, x in API_FOR.items() if re.fullmatch(x, f"{method} {path}"))
        options = {"headers": token, "content_type": "application/json"}
        is_refused = attempt(client, method, path, update, **options).status_code in (401, 403)
        assert is_refused != role.includes(Role(needed)), (method, path)


def test_a_disabled_button_says_why(update):
    page = as_role("viewer")[0].get(update.get_absolute_url()).text
    disabled = re.findall(r'<button[^>]* disabled(?: title="([^"]*)")?', page)
    assert {*disabled} == {"Needs the operator role", "Needs the approver role"}


def test_a_second_approver_binds_pages_tokens_and_terminals(planned):
    client, token = as_role("admin")
    actions.set_policy("admin", second_approver=True)
    update = planned()
    address, digest = f"/updates/{update.pk}/approve", {"digest": update.plan.digest}

    assert "A second person must approve" in client.post(f"{address}/", digest, follow=True).text
    refused = client.post(f"/api{address}", digest, "application/json", headers=token)
    assert refused.status_code == 409
    as_role("approver")[0].post(f"{address}/", digest)
    update.refresh_from_db()
    assert (update.state, update.decided_by) == (State.APPROVED, "approver")


def test_a_token_falls_with_its_user_and_the_last_admin_stays(db):
    client, token = as_role("approver")
    user = User.objects.get(username="approver")
    actions.set_role(user, Role.VIEWER, "test")
    assert client.post("/api/network/cabling", headers=token).status_code == 403
    actions.set_role(user, None, "test")
    assert client.get("/api/network", headers=token).status_code == 401
    assert client.get("/").status_code == 302
    page = as_role("admin")[0].post("/team/", {"do": "role", "name": "admin", "role": "viewer"})
    assert "the only admin" in page.text


def test_logins_are_throttled(client, db):
    password = actions.add_user("first", Role.VIEWER, "test")
    assert client.post("/login/", {"username": "first", "password": password}).status_code == 302
    tries = [*["wrong"] * 5, password]
    pages = [Client().post("/login/", {"username": "first", "password": x}).text for x in tries]
    assert ["Too many failed logins" in page for page in pages] == [False] * 5 + [True]
