"""The documented set-up: nginx with TLS, a sub-path and an identity provider, all on loopback."""

import re
import shutil
import signal
import subprocess
from contextlib import closing
from http.client import HTTPConnection
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import pytest
import requests
from playwright.sync_api import expect, sync_playwright

from console.access import oidc
from console.refusals import RefusedError
from tests.conftest import require
from tests.support.browser import PLAIN, QUIET, press
from tests.support.networks import EXAMPLES, ROOT
from tests.support.services import NGINX, free_port, nginx
from tests.support.stack import ANY_PORTS, Commands, Stack, migrated

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")
MANUAL = (ROOT / "docs/operating.md").read_text()
CERTIFICATE = (
    "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test "
    "-addext subjectAltName=IP:127.0.0.1 -keyout console.key -out console.pem"
)


def documented_site(folder, port, stack):
    site = re.search(r"```nginx\n(.*?)```", MANUAL, re.DOTALL)[1]
    site = site.replace("listen 443", f"listen 127.0.0.1:{port}").replace("/etc/ssl", str(folder))
    return site.replace("127.0.0.1:8000", urlsplit(stack.url).netloc)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    require(NGINX and shutil.which("openssl"), "nginx or OpenSSL")
    from oidc_provider_mock import run_server_in_thread

    folder, port = tmp_path_factory.mktemp("site"), free_port()
    subprocess.run(CERTIFICATE.split(), cwd=folder, check=True, capture_output=True)
    with pytest.MonkeyPatch.context() as patch, run_server_in_thread(require_nonce=True) as server:
        patch.setenv("no_proxy", "127.0.0.1,localhost")
        provider = f"http://127.0.0.1:{server.server_port}"
        env = dict(re.findall(r"^(CUTOVER_\w+)=(.*)", MANUAL, re.MULTILINE)) | {
            "CUTOVER_OIDC_ISSUER": provider,
            "CUTOVER_OIDC_CLIENT_ID": "cutover",
            "CUTOVER_OIDC_CLIENT_SECRET": "secret",
            "CUTOVER_OIDC_ROLES": "noc=operator; cn=leads,ou=groups=approver; it=admin",
        }
        stack = Stack(migrated(folder), env=env)
        try:
            with nginx(folder, documented_site(folder, port, stack)):
                url = f"https://127.0.0.1:{port}/cutover"
                yield SimpleNamespace(stack=stack, url=url, provider=provider, folder=folder)
        finally:
            stack.close(signal.SIGKILL)
    assert "Traceback" not in stack.log.read_text()


def visitor(site, address="127.0.0.1"):
    session = requests.Session()
    session.trust_env, session.verify = False, str(site.folder / "console.pem")
    for adapter in session.adapters.values():
        adapter.init_poolmanager(2, 2, source_address=(address, 0))
    return session


def try_password(session, url, name, **headers):
    """An empty one, which counts as a try and costs no hashing."""
    page = session.get(f"{url}/login/", headers=headers)
    token = page.cookies["csrftoken"]
    form = {"username": name, "password": "", "csrfmiddlewaretoken": token}
    headers |= {"Referer": page.url, "Cookie": f"csrftoken={token}"}
    return session.post(f"{url}/login/", form, headers=headers).text


def way_back(site, session, subject, groups, name=None, wanted="/cutover/account/"):
    """The address to which the provider sends this person back."""
    claims = {"groups": groups, "preferred_username": name or subject}
    session.put(f"{site.provider}/users/{subject}", json=claims).raise_for_status()
    asking = session.get(f"{site.url}/login/oidc/", params={"next": wanted}).url
    assert parse_qs(urlsplit(asking).query)["code_challenge_method"] == ["S256"]
    return session.post(asking, {"sub": subject}, allow_redirects=False).headers["Location"]


def sign_on(site, *person, **options):
    session = visitor(site)
    return session.get(way_back(site, session, *person, **options))


def role(site, name):
    query = "SELECT role, is_active FROM access_member JOIN auth_user ON id = user_id "
    found = site.stack.query(f"{query} WHERE username = ?", name)
    return found and (found[0][0] if found[0][1] else "disabled")


def test_a_browser_signs_on_and_follows_an_update_under_the_sub_path(site, chromium):
    visitor(site).put(f"{site.provider}/users/ada", json={"groups": ["it"]}).raise_for_status()
    token = site.stack.json("token", "admin", "ci", "--role", "operator")["token"]
    file = {"name": "direct.yaml", "text": (EXAMPLES / "triangle/direct.yaml").read_text()}
    made = visitor(site).post(
        f"{site.url}/api/updates",
        json={"files": [file]},
        headers={"Authorization": f"Bearer {token}"},
    )
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET + PLAIN)
        page, faults = browser.new_context(ignore_https_errors=True).new_page(), []
        # The provider's page would fetch its style from the Internet.
        page.route(re.compile(r"^https?://(?!127\.0\.0\.1)"), lambda route: route.abort())
        page.goto(f"{site.url}/updates/{made.json()['id']}/")
        page.get_by_role("link", name="Use single sign-on").click()
        page.locator("input[name=sub]").first.fill("ada")
        with page.expect_websocket() as opening:
            press(page, "Authorize")
        assert opening.value.url.startswith(f"wss{site.url[5:]}/updates/1/live/")
        expect(page.get_by_text("Live", exact=True)).to_be_visible(timeout=30_000)

        page.on("pageerror", lambda error: faults.append(error))
        page.on("response", lambda x: x.status < 400 or faults.append(x.url))
        for path in ("", "updates/1/", "updates/new/", "history/", "audit/", "team/", "account/"):
            page.goto(f"{site.url}/{path}")
            written = re.findall(r'(?:href|src|action|data-[\w-]+)="(/[^"]*)"', page.content())
            assert written
            assert [x for x in written if not x.startswith("/cutover/")] == []
        assert faults == []


def test_groups_give_the_role_at_each_login(site):
    assert sign_on(site, "bo", ["noc", "cn=leads,ou=groups"]).url == f"{site.url}/account/"
    assert role(site, "bo") == "approver"
    assert sign_on(site, "bo", ["noc"], "renamed", "//elsewhere.invalid/").url == f"{site.url}/"
    assert role(site, "bo") == "operator"
    assert "None of your groups" in sign_on(site, "bo", ["sales"]).text
    assert role(site, "bo") == "disabled"
    sign_on(site, "bo", "noc")
    assert role(site, "bo") == "operator"
    site.stack.json("user", "bo", "--role", "disabled")
    assert "An admin has disabled bo" in sign_on(site, "bo", ["it"]).text
    assert "None of your groups" in sign_on(site, "stranger", []).text
    assert not role(site, "stranger")


def test_a_name_opens_no_account_until_an_admin_ties_it(site):
    site.stack.json("user", "cy", "--role", "viewer")
    assert "There is a user cy already" in sign_on(site, "u-17", ["noc"], "cy").text
    site.stack.json("user", "cy", "--subject", "u-17")
    assert sign_on(site, "u-17", ["noc"], "cy").url == f"{site.url}/account/"
    assert role(site, "cy") == "operator"


def test_the_way_back_serves_one_browser_once(site):
    session = visitor(site)
    address = way_back(site, session, "di", ["noc"])
    assert "provider failed" in visitor(site).get(address).text
    assert session.get(address).url == f"{site.url}/account/"
    assert "provider failed" in session.get(address).text


def test_each_client_has_its_own_throttle_and_cannot_name_its_address(site):
    noisy, other = visitor(site, "127.0.0.2"), visitor(site, "127.0.0.3")
    pages = [
        try_password(noisy, site.url, f"n{n}", **{"X-Forwarded-For": f"192.0.2.{n}"})
        for n in range(21)
    ]
    assert ["Too many" in page for page in pages] == [False] * 20 + [True]
    assert "Too many" not in try_password(other, site.url, "n0")
    tried = "SELECT DISTINCT subject FROM audit_event WHERE action LIKE 'tried%' ORDER BY 1"
    assert site.stack.query(tried) == [("127.0.0.2",), ("127.0.0.3",)]
    around = visitor(site, "127.0.0.4").get(
        f"{site.stack.url}/login/", headers={"X-Forwarded-Proto": "https"}, allow_redirects=False
    )
    assert around.status_code == 301


@pytest.mark.parametrize("path", ["/readyz", "/healthz", "/cutover/readyz"])
def test_a_load_balancer_asks_by_address(site, path):
    with closing(HTTPConnection(urlsplit(site.stack.url).netloc)) as connection:
        connection.request("GET", path, headers={"Host": "192.0.2.7:8000"})
        assert connection.getresponse().status == 200


def test_nginx_passes_a_large_upload_only_for_an_operator(site):
    token = site.stack.json("token", "admin", "large", "--role", "operator")["token"]
    for headers, status in (({}, 413), ({"Authorization": f"Bearer {token}"}, 422)):
        answer = visitor(site).post(f"{site.url}/api/updates", "{}" + " " * 2**21, headers=headers)
        assert (answer.status_code, "detail" in answer.json()) == (status, True)


@pytest.mark.parametrize(
    "env",
    [
        {"CUTOVER_TRUSTED_PROXIES": "10.0.0.1/8"},
        {"CUTOVER_PATH_PREFIX": "https://tools.example.net/cutover"},
        {"CUTOVER_OIDC_ROLES": "noc=operater,it=admin", "CUTOVER_OIDC_ISSUER": "https://localhost"},
    ],
    ids=lambda env: next(iter(env)),
)
def test_a_faulty_variable_is_named(tmp_path, env):
    result = Commands(tmp_path, env | {"CUTOVER_OIDC_CLIENT_ID": "x"}).run("serve", *ANY_PORTS)
    assert (result.returncode, result.stderr.startswith(next(iter(env)))) == (2, True)


@pytest.mark.parametrize("setting", [None, "OIDC_ISSUER", "OIDC_CLIENT_ID"])
def test_an_id_token_must_be_from_our_issuer_and_for_us(site, settings, rf, setting):
    settings.OIDC_ISSUER, settings.OIDC_CLIENT_ID = site.provider, "cutover"
    settings.OIDC_CLIENT_SECRET = "secret"
    oidc._client.cache_clear()
    leaving = rf.get("/")
    leaving.session = {}
    asking = oidc.begin(leaving, f"{site.url}/back").url
    back = visitor(site).post(asking, {"sub": "eve"}, allow_redirects=False).headers["Location"]
    returning = rf.get(back)
    returning.session = leaving.session
    if setting is None:
        assert oidc.claims_of(returning)["sub"] == "eve"
    else:
        setattr(settings, setting, "another")
        with pytest.raises(RefusedError):
            oidc.claims_of(returning)
