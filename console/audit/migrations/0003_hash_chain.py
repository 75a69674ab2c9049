"""Chain the entries by hash, and refuse INSERT OR REPLACE, which passes the other triggers.

SQLite drops a table's triggers when Django rebuilds the table, as it does for most changes.
"""

from typing import Any

from django.db import migrations, models
from django.utils import timezone

from console.audit.chain import digest_after

_BATCH = 500
_REFUSE = "BEGIN SELECT RAISE(ABORT, 'the audit trail is append-only'); END"
_LIFT = {
    "sqlite": [f"DROP TRIGGER IF EXISTS audit_no_{deed}" for deed in ("update", "delete")],
    "postgresql": ["ALTER TABLE audit_event DISABLE TRIGGER audit_append_only"],
}
_GUARD = {
    "sqlite": [
        f"CREATE TRIGGER audit_no_update BEFORE UPDATE ON audit_event {_REFUSE}",
        f"CREATE TRIGGER audit_no_delete BEFORE DELETE ON audit_event {_REFUSE}",
        # Here an id that SQLite has yet to choose is -1.
        "CREATE TRIGGER audit_no_replace BEFORE INSERT ON audit_event "
        f"WHEN NEW.id BETWEEN 0 AND (SELECT max(id) FROM audit_event) {_REFUSE}",
    ],
    "postgresql": ["ALTER TABLE audit_event ENABLE TRIGGER audit_append_only"],
}


def chain(apps: Any, editor: Any) -> None:
    events = apps.get_model("audit", "Event").objects
    for statement in _LIFT[editor.connection.vendor]:
        editor.execute(statement)
    previous, last = "", 0
    while batch := list(events.filter(pk__gt=last).order_by("pk")[:_BATCH]):
        for event in batch:
            event.digest = previous = digest_after(previous, event)
        events.bulk_update(batch, ["digest"])
        last = batch[-1].pk
    for statement in _GUARD[editor.connection.vendor]:
        editor.execute(statement)


class Migration(migrations.Migration):
    dependencies = [("audit", "0002_append_only")]
    operations = [
        migrations.AlterField(
            "event", "at", models.DateTimeField(default=timezone.now, db_index=True)
        ),
        migrations.AddField("event", "digest", models.CharField(max_length=64, default="")),
        migrations.RunPython(chain),
    ]
