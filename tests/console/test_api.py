import csv
import hashlib
import hmac
import io
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from django.db import DatabaseError, transaction
from django.utils import timezone

from console.access import actions as access
from console.access.models import Role
from console.api.models import Delivery
from console.api.webhooks import deliver
from console.audit.models import Event
from console.updates.models import State, Update
from console.worker import tasks
from tests.support.networks import EXAMPLES

FILE = {"name": "detour.yaml", "text": (EXAMPLES / "triangle/detour.yaml").read_text()}


@pytest.fixture
def call(client, admin_user, planned):
    token = access.add_token(admin_user, "ci", Role.ADMIN, "admin")

    def call(path, body=None, status=200):
        headers = {"Authorization": f"Bearer {token}"}
        method, text = ("GET", "") if body is None else ("POST", json.dumps(body))
        response = client.generic(method, f"/api/{path}", text, "application/json", headers=headers)
        assert response.status_code == status, response.text
        return response.json() if "json" in response["Content-Type"] else response.text

    return call


def test_a_pipeline_uploads_reads_the_verdict_and_follows_the_update(call):
    body = {"files": [FILE], "properties": ["h1 must avoid s2"], "note": "=maintenance"}
    path = f"updates/{call('updates', body, 201)['id']}"
    tasks.plan(Update.objects.get().pk)
    planned = call(path)

    assert [x["standing"] for x in planned["verification"]["properties"]] == ["holds", "broken"]
    assert len(call(f"{path}/difference")) == planned["counts"]["changes"] == 9
    assert len([step for step in call(f"{path}/plan")["steps"] if "rule" in step]) == 9
    trace = call(f"{path}/trace?at=h1&packet=ip,nw_src=10.0.1.1,nw_dst=10.0.2.1")
    assert [len(trace[side]["hops"]) for side in ("old", "new")] == [1, 3]
    approval = {"digest": planned["digest"]}
    assert "h1 must avoid s2" in call(f"{path}/approve", approval, 409)["detail"]
    assert call(f"{path}/approve", approval | {"override": "agreed"})["state"] == "approved"
    assert call(f"{path}/pause", {})["reason"].startswith("Pausing")
    assert len(list(csv.DictReader(io.StringIO(call(f"{path}/report?csv=true"))))) == 9
    assert [(x["who"], x["action"], x["why"]) for x in call("audit?q=update")["items"]] == [
        ("admin (token ci)", "paused", ""),
        ("admin (token ci)", "approved", ""),
        ("admin (token ci)", "overrode properties of", "agreed"),
        ("admin (token ci)", "uploaded", "=maintenance"),
    ]


def test_bad_input_names_file_line_and_cause_and_stores_nothing(call):
    faulty = FILE | {"text": FILE["text"].replace("output:1", "ouptut:1", 1)}
    (problem,) = call("updates", {"files": [faulty]}, 400)["problems"]
    assert (problem["file"], problem["line"]) == ("detour.yaml", 23)
    assert "consistancy" in str(call("updates", {"files": [FILE], "consistancy": "x"}, 422))
    assert call("updates")["items"] == []
    assert "/api/updates/{number}/approve" in call("openapi.json")["paths"]


def test_the_audit_trail_cannot_be_changed_and_is_text_in_a_spreadsheet(call, admin_client):
    call("updates", {"files": [FILE], "note": "=SUM(A1)"}, 201)
    for change in (lambda: Event.objects.update(who="other"), Event.objects.all().delete):
        with pytest.raises(DatabaseError, match="append-only"), transaction.atomic():
            change()
    assert ",'=SUM(A1)," in admin_client.get("/audit/csv/").text


def test_the_webhook_is_signed_and_tried_again(ended):
    calls = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            calls.append((self.headers, self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(500 if len(calls) == 1 else 204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        secret = access.set_policy("admin", webhook_url=f"http://127.0.0.1:{server.server_port}/")
        ended(), ended(State.FAILED)
        deliver()
        assert Delivery.objects.exclude(due_at=None).update(due_at=timezone.now()) == 1
        deliver()
        server.shutdown()

    events = [json.loads(body)["event"] for _, body in calls]
    assert events == ["needs_approval", "ended", "needs_approval", "failed", "needs_approval"]
    for headers, body in calls:
        signed = f"{headers['X-Cutover-Timestamp']}.".encode() + body
        digest = hmac.new(secret.encode(), signed, hashlib.sha256).hexdigest()
        assert headers["X-Cutover-Signature"] == f"sha256={digest}"


def test_health_and_metrics_tell_the_truth(client, admin_client, planned):
    planned()
    assert client.get("/healthz").status_code == 200
    ready = client.get("/readyz")
    assert (ready.status_code, ready.json()["database"], ready.json()["redis"]) == (
        503,
        True,
        False,
    )
    assert 'cutover_updates{state="planned"} 1.0' in admin_client.get("/metrics").text
    assert "default-src 'self'" in client.get("/login/")["Content-Security-Policy"]
