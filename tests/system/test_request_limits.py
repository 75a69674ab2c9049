"""A web server under caps on memory and files, given more than it should take, and a full disk."""

import json
import re
import resource
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPResponse
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
import requests
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from tests.conftest import require
from tests.support.networks import EXAMPLES, ROOT
from tests.support.services import redis
from tests.support.stack import Commands, call, migrated

MIB = 2**20
SMALL_FILES = 8 * MIB


@contextmanager
def web_server(commands, inside=()):
    with commands.start("web", "--http", "127.0.0.1:0", inside=inside) as process:
        try:
            port = int(re.search(r":(\d+)", process.stdout.readline())[1])
            yield SimpleNamespace(
                pid=process.pid, address=("127.0.0.1", port), url=f"http://127.0.0.1:{port}"
            )
        finally:
            process.kill()
        assert "Traceback" not in process.stderr.read()


@pytest.fixture(scope="module")
def web(tmp_path_factory):
    require(shutil.which("redis-server"), "Redis")
    with ExitStack() as running:
        env = {"REDIS_URL": running.enter_context(redis())}
        commands = Commands(migrated(tmp_path_factory.mktemp("web")), env)
        password = re.search(r"password (\w+)", commands.run("setup").stdout)[1]
        web = running.enter_context(web_server(commands))
        web.commands, web.password = commands, password
        web.tokens = {
            role: commands.json("token", "admin", role, "--role", role)["token"]
            for role in ("viewer", "operator")
        }
        assert call(f"{web.url}/api/tokens")[0] == 401
        yield web


@contextmanager
def capped(web, more_memory, file_size=resource.RLIM_INFINITY):
    """Within it, the server dies of more memory than this, and cannot spool a larger body."""
    memory = psutil.Process(web.pid).memory_info().data + more_memory
    caps = {resource.RLIMIT_DATA: memory, resource.RLIMIT_FSIZE: file_size}
    before = {kind: resource.prlimit(web.pid, kind) for kind in caps}
    for kind, cap in caps.items():
        resource.prlimit(web.pid, kind, (cap, before[kind][1]))
    try:
        yield
    finally:
        for kind, limits in before.items():
            resource.prlimit(web.pid, kind, limits)


def post(web, path, role, framing, mebibytes=0):
    """Sends this many chunks and never ends the body, so only an early answer can come."""
    login = f"Authorization: Bearer {web.tokens[role]}\r\n" if role else ""
    with socket.create_connection(web.address, timeout=20) as client:
        client.sendall(
            f"POST {path} HTTP/1.1\r\nHost: localhost\r\n{login}{framing}\r\n\r\n".encode()
        )
        with suppress(ConnectionError):
            for _ in range(mebibytes):
                client.sendall(b"100000\r\n" + b" " * MIB + b"\r\n")
        answer = HTTPResponse(client)
        answer.begin()
        return answer.status, answer.read().decode()


def logged_in(web):
    session = requests.Session()
    session.trust_env = False
    token = session.get(f"{web.url}/login/").cookies["csrftoken"]
    form = {"username": "admin", "password": web.password, "csrfmiddlewaretoken": token}
    assert session.post(f"{web.url}/login/", form, allow_redirects=False).status_code == 302
    return session


@pytest.mark.parametrize(
    ("path", "role", "size", "limit"),
    [
        ("/login/", None, 400 * MIB, "320 MiB"),
        ("/login/", None, MIB + 1, "1 MiB"),
        ("/api/updates", "viewer", MIB + 1, "1 MiB"),
        ("/api/updates", "operator", 320 * MIB + 1, "320 MiB"),
    ],
)
def test_a_declared_length_is_refused_before_the_body_is_sent(web, path, role, size, limit):
    status, text = post(web, path, role, f"Content-Length: {size}")
    assert (status, f" {limit}" in (json.loads(text)["detail"] if role else text)) == (413, True)
    assert f"| {limit} |" in (ROOT / "docs/operating.md").read_text()


def test_a_chunked_body_is_refused_as_it_passes_the_limit(web):
    with capped(web, 100 * MIB, SMALL_FILES):
        assert post(web, "/login/", None, "Transfer-Encoding: chunked", 64)[0] == 413
    with capped(web, 100 * MIB, 321 * MIB):
        assert post(web, "/api/updates", "operator", "Transfer-Encoding: chunked", 321)[0] == 413


def test_a_login_lets_a_large_form_through(web):
    session = logged_in(web)
    form = {"csrfmiddlewaretoken": session.cookies["csrftoken"], "padding": "x" * 2 * MIB}
    assert session.post(f"{web.url}/account/", form).status_code == 200


def test_a_million_rules_pass(web):
    rule = "cookie=0x2a,priority=100,tcp,nw_dst=10.{}.{}.{},tp_dst=443,actions=output:2\n".format
    rules = "".join(rule(n >> 16, n >> 8 & 255, n & 255) for n in range(1_000_000))
    # The faulty level is found once all has been received and decoded, which spares the parsing.
    body = {"files": [{"name": "s1.flows", "text": rules}], "consistency": "none"}
    with capped(web, 600 * MIB):
        status, answer = call(f"{web.url}/api/updates", body, web.tokens["operator"])
    assert (status, [each["loc"][-1] for each in answer["detail"]]) == (422, ["consistency"])


@pytest.mark.parametrize(
    "rules",
    [
        f"  s1: ['actions={'write_actions(' * 900}drop{')' * 900}']",
        f"  s1: &a [{'actions=drop,' * 2000}]\n  s2: [{'*a,' * 2000}]",
    ],
    ids=["nested actions", "aliases"],
)
def test_a_small_file_that_would_grow_is_refused_with_its_line(web, rules):
    text = f"switches: {{s1: {{dpid: 1}}, s2: {{dpid: 2}}}}\nrules:\n{rules}\n"
    upload = {"files": [{"name": "grows.yaml", "text": text}]}
    with capped(web, 100 * MIB):
        status, answer = call(f"{web.url}/api/updates", upload, web.tokens["operator"])
    assert (status, answer["problems"][0]["line"]) == (400, text.count("\n")), answer


def test_a_websocket_needs_a_login_and_takes_no_large_message(web):
    file = {"name": "direct.yaml", "text": (EXAMPLES / "triangle/direct.yaml").read_text()}
    number = call(f"{web.url}/api/updates", {"files": [file]}, web.tokens["operator"])[1]["id"]
    live = f"ws{web.url[4:]}/updates/{number}/live/"
    options = {"origin": web.url, "proxy": None}
    for address in (live, f"ws{web.url[4:]}/nowhere/"):
        with pytest.raises(InvalidStatus, match="403"):
            connect(address, **options)
    cookie = {"Cookie": f"sessionid={logged_in(web).cookies['sessionid']}"}
    for message in ("x" * 4097, ["x" * 1000] * 5):
        with connect(live, additional_headers=cookie, **options) as page:
            assert "revision" in page.recv(20)
            with suppress(ConnectionClosed):
                page.send(message)
                deadline = time.monotonic() + 20
                while time.monotonic() < deadline:
                    page.recv(20)
            assert page.close_code == 1009


def test_by_default_nobody_is_believed_about_a_clients_address(web):
    session = logged_in(web)
    form = {"username": "forwarded", "csrfmiddlewaretoken": session.cookies["csrftoken"]}
    session.post(f"{web.url}/login/", form, headers={"X-Forwarded-For": "192.0.2.7"})
    tried = "SELECT subject FROM audit_event WHERE who LIKE 'unknown%'"
    assert web.commands.query(tried) == [("127.0.0.1",)]


def is_writable(web):
    with closing(HTTPConnection(*web.address)) as connection:
        connection.request("GET", "/readyz")
        answer = connection.getresponse()
        parts = json.load(answer)
    assert answer.status == (200 if all(parts.values()) else 503)
    return parts["writable"]


def test_a_database_that_may_not_grow_is_not_ready(web):
    assert is_writable(web)
    with capped(web, 100 * MIB, (web.commands.data / "cutover.sqlite3").stat().st_size):
        assert not is_writable(web)


def test_a_full_disk_is_not_ready(tmp_path):
    own_mounts = ["unshare", "--mount", "--map-root-user"]
    require(subprocess.call([*own_mounts, "true"]) == 0, "A mount namespace")
    commands = Commands(migrated(tmp_path), {"CUTOVER_SECRET_KEY": "test"})
    script = (
        'cd "$CUTOVER_DATA" && mount -t tmpfs -o size=4m none "$PWD" && cp * "$PWD" && exec "$@"'
    )
    with web_server(commands, [*own_mounts, "sh", "-c", script, "sh"]) as small:
        assert is_writable(small)
        filler = Path(f"/proc/{small.pid}/root{commands.data}/filler")
        with pytest.raises(OSError, match="No space"):
            filler.write_bytes(bytes(4 * MIB))
        assert not is_writable(small)
        filler.unlink()
        assert is_writable(small)
