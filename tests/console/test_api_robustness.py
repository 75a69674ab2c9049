"""Repeated requests, errors of every origin, slow receivers and hostile text."""

import asyncio
import json
import logging
import socket
import threading
import time
from contextlib import contextmanager, suppress

import pytest
from asgiref.sync import async_to_sync
from django.core.management import call_command, get_commands, load_command_class
from django.db import OperationalError
from django.test import Client
from django.urls import clear_script_prefix
from django.utils import timezone

from console.access import actions as access
from console.access import body_limits
from console.access.models import Role
from console.api.idempotency import KEY_LIFETIME
from console.api.models import Answer, Delivery
from console.api.webhooks import deliver
from console.audit.models import Event
from console.command import CutoverCommand
from console.runtime import deployment, sending
from console.runtime.text import printable
from console.updates.models import Update
from tests.console.test_api import FILE
from updater.formats.errors import BadValueError

HOSTILE = "a\x1b]0;title\x07\x9b2J\r\u202eb"
SPELLED = r"a\u001b]0;title\u0007\u009b2J\u000d\u202eb"


@pytest.fixture
def post(admin_user, planned):
    token = access.add_token(admin_user, "ci", Role.ADMIN, "admin")
    client = Client(raise_request_exception=False, headers={"Authorization": f"Bearer {token}"})

    def post(path, body, key=None):
        headers = {} if key is None else {"Idempotency-Key": key}
        return client.post(f"/api/{path}", body, "application/json", headers=headers)

    post.client = client
    return post


def test_one_key_makes_one_update(post):
    body = {"files": [FILE]}
    assert post("updates", {"files": []}, "k").status_code == 422
    first, again = post("updates", body, "k"), post("updates", body, "k")
    assert (again.status_code, again.json()) == (201, first.json())
    assert again["Idempotent-Replayed"] == "true"
    assert "another request" in post("updates", body | {"note": "x"}, "k").json()["detail"]
    assert post("updates", body, "k" * 256).status_code == 400
    assert Update.objects.count() == 1

    Answer.objects.update(created_at=timezone.now() - KEY_LIFETIME)
    for key in ("k", "other", None):
        post("updates", body, key)
    assert Update.objects.count() == 4


def test_a_repeat_during_the_first_request_or_after_its_crash_does_nothing(post, monkeypatch):
    repeats = []

    def repeat_and_crash(*_):
        repeats.append(post("updates", {"files": [FILE]}, "k").status_code)
        raise RuntimeError

    monkeypatch.setattr("console.api.updates._told", repeat_and_crash)
    assert [post("updates", {"files": [FILE]}, "k").status_code for _ in range(2)] == [500, 500]
    assert (repeats, Update.objects.count()) == ([409], 1)


@pytest.mark.parametrize("path", ["tokens", "users"])
def test_no_secret_is_kept_for_a_repeat(post, path):
    body = {"name": "new", "role": "viewer"}
    (secret,) = post(path, body, "k").json().values()
    assert "not shown again" in post(path, body, "k").json()["detail"]
    assert secret not in Answer.objects.get().body


def test_a_key_replays_no_other_users_answer(post, client):
    post("updates", {"files": [FILE]}, "k")
    other = access.add_token(access.create_user("bo", Role.VIEWER, ""), "ci", Role.VIEWER, "")
    headers = {"Authorization": f"Bearer {other}", "Idempotency-Key": "k"}
    answer = client.post("/api/updates", {"files": [FILE]}, "application/json", headers=headers)
    assert answer.status_code == 403


def test_every_error_is_json(post, monkeypatch):
    def fail(error):
        def raising(*_):
            raise error

        monkeypatch.setattr(access, "add_user", raising)
        return post("users", {"name": "x", "role": "viewer"})

    client = post.client
    answers = [
        (404, client.get("/api/nowhere")),
        (404, client.get("/api/")),
        (404, client.get("/api/updates/7")),
        (405, client.put("/api/updates")),
        (400, client.get("/api/updates", headers={"Host": "other.example"})),
        (400, client.get("/api/audit?q=%00")),
        (400, post("updates", "{")),
        (400, post("updates", "[" * 100_000)),
        (422, client.get(f"/api/updates?offset={10**30}")),
        (401, Client().get("/api/updates")),
        (503, fail(OperationalError("database or disk is full"))),
        (500, fail(RuntimeError("a secret"))),
    ]
    for status, answer in answers:
        assert (answer.status_code, bool(answer.json()["detail"])) == (status, True)
        assert "a secret" not in answer.text
    assert "GET" in answers[3][1]["Allow"]


def test_no_form_stores_a_nul(admin_client, planned):
    path = f"/updates/{planned().pk}/reject/"
    assert admin_client.post(path, {"why": "a\0b"}).status_code == 400
    assert admin_client.get("/switches/named/a%00/").status_code == 400
    assert not Event.objects.filter(action="rejected").exists()


@pytest.mark.parametrize("host", ["hooks", "chat_relay:8080", "[::1]:81", "bücher.example"])
def test_a_webhook_may_be_at_any_host_name(db, host):
    assert access.set_policy("admin", webhook_url=f"http://{host}/in")


@pytest.mark.parametrize(
    "url",
    ["hooks", "ftp://hooks/", "http://", "http://a:x/", "http://a b/", "http://a/\n", "http://[/"],
)
def test_what_is_no_address_is_refused(db, url):
    with pytest.raises(BadValueError, match="not an http or https address"):
        access.set_policy("admin", webhook_url=url)


@contextmanager
def receiver(*beginnings):
    """Answers each call with the next beginning, and then drips bytes for as long as it can."""
    requests = []

    def serve():
        for beginning in beginnings:
            with listener.accept()[0] as caller, suppress(OSError):
                requests.append(caller.recv(65536))
                caller.sendall(beginning)
                while True:
                    time.sleep(0.05)
                    caller.sendall(b"x")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1], requests


@pytest.mark.timeout(60)
def test_a_receiver_that_drips_for_ever_holds_up_no_other_delivery(planned, monkeypatch):
    monkeypatch.setattr(sending, "_TIMEOUT_SECONDS", 1.5)
    with receiver(b"HTTP/1.1 200 OK\r\nSlow: ", b"HTTP/1.1 200 OK\r\n\r\n") as (port, requests):
        access.set_policy("admin", webhook_url=f"http://ada:a%40b@localhost:{port}/ü?x=%20")
        planned(), planned()
        deliver()
    slow, endless = Delivery.objects.order_by("pk")
    assert (slow.problem, slow.due_at is None) == ("no whole answer within 1.5 s", False)
    assert (endless.problem, endless.due_at) == ("", None)
    assert requests[0].startswith(b"POST /%C3%BC?x=%20 ")
    assert b"Authorization: Basic YWRhOmFAYg==" in requests[0]


def test_a_webhook_names_the_sub_path_from_any_thread(planned, settings):
    settings.PATH_PREFIX = "/cutover"
    access.set_policy("admin", webhook_url="http://hooks/")
    try:
        number = planned().pk
    finally:
        clear_script_prefix()
    assert (
        json.loads(Delivery.objects.get().body)["update"]["path"] == f"/cutover/updates/{number}/"
    )


def test_a_body_that_stops_arriving_is_given_up(monkeypatch):
    monkeypatch.setattr(deployment, "MAX_SILENCE_SECONDS", 0.01)
    monkeypatch.setattr(body_limits, "_LINGER_SECONDS", 0.01)
    scope, sent = {"headers": [], "path": "/login/"}, asyncio.Queue()
    application = body_limits.limit_bodies(lambda _scope, receive, _send: receive())
    async_to_sync(application)(scope, asyncio.Queue().get, sent.put)
    assert sent.get_nowait()["status"] == 408


def test_escape_codes_are_spelled_out_and_other_text_is_kept():
    assert printable(HOSTILE) == SPELLED
    assert json.loads(printable(json.dumps(HOSTILE, ensure_ascii=False))) == HOSTILE
    assert printable("Zürich\t東京\n") == "Zürich\t東京\n"


def test_a_stored_name_does_not_drive_the_terminal(planned, monkeypatch, settings, capsys):
    settings.DATABASE_URL = "that of the tests"
    planned(name=HOSTILE)
    call_command("status")
    assert SPELLED in capsys.readouterr().out
    with pytest.raises(SystemExit):
        call_command("verify", HOSTILE)
    assert SPELLED in capsys.readouterr().err


def test_every_command_prints_through_the_escaping_streams():
    own = {name for name, app in get_commands().items() if app == "console.cli"}
    for name in own - {"changepassword"}:
        assert type(load_command_class("console.cli", name)).handle is CutoverCommand.handle, name


def test_a_log_record_holds_no_escape_code_and_forges_no_other():
    (handler,) = (x for x in logging.getLogger().handlers if x.name == "stderr")
    line = handler.format(logging.makeLogRecord({"msg": f"{HOSTILE}\n2027-01-01 ERROR"}))
    assert line.endswith(f"{SPELLED}\n  2027-01-01 ERROR")
