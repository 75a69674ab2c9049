import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from console.updates.models import Configuration, State, Update
from tests.support.networks import EXAMPLES

TEXT = (EXAMPLES / "triangle/direct.yaml").read_text()
OPTIONS = {"consistency": "per-packet", "technique": "auto"}


@pytest.mark.parametrize("encoding", [None, "utf-8", "utf-16"])
def test_a_pasted_or_uploaded_file_is_stored_and_queued(admin_client, queued, encoding):
    file = encoding and SimpleUploadedFile("direct.yaml", TEXT.encode(encoding))
    data = {"file": file} if file else {"text": TEXT.replace("\n", "\r\n")}
    response = admin_client.post("/updates/new/", {**OPTIONS, **data})

    update = Update.objects.get()
    assert response.url == f"/updates/{update.pk}/"
    assert (update.configuration.source, update.author) == (TEXT, "admin")
    assert queued.plan == [update.pk]


def test_a_faulty_file_stores_nothing_and_comes_back_as_text(admin_client, queued):
    faulty = TEXT.replace("output:3", "<script>") + "</textarea><b>: 1\n"
    file = SimpleUploadedFile("<i>.yaml", faulty.encode())
    response = admin_client.post("/updates/new/", {**OPTIONS, "file": file})

    page = response.content.decode()
    assert response.status_code == 400
    assert "4 problems" in page
    assert "&lt;i&gt;.yaml:15" in page
    assert not any(raw in page for raw in ("<script>", "<i>", "</textarea><b>"))
    assert response.context["form"]["text"].value() == faulty
    assert not Configuration.objects.exists()
    assert queued.plan == []


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "Choose a file"), (b"", "is empty"), (b"\x89PNG\0\0", "x:1")]
)
def test_nothing_or_nonsense_gets_a_message(admin_client, queued, content, cause):
    data = {} if content is None else {"file": SimpleUploadedFile("x", content)}
    assert cause in admin_client.post("/updates/new/", {**OPTIONS, **data}).content.decode()


def test_a_file_with_only_rules_is_planned_on_the_current_topology(planned, ended):
    ended()
    update = planned("rules: {s2: [actions=drop]}")
    assert list(update.configuration.value().topology.switches) == ["s1", "s2", "s3"]


def test_a_configuration_without_a_plan_fails_with_the_reason(planned):
    update = planned(TEXT.replace("{dpid: 1}", "{dpid: 1, table_size: 2}"), "small.yaml")
    assert (update.state, update.bad_input) == (State.FAILED, True)
    assert update.reason.startswith("small.yaml: s1 needs room for 6 rules")
