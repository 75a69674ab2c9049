"""The whole database as one file, which either kind of database and any later release can read.

It is gzipped JSON lines: a head that names the migrations, then each table's columns and rows.
"""

import gzip
import json
import zlib
from collections.abc import Iterator
from datetime import datetime
from itertools import groupby, islice
from pathlib import Path
from typing import IO, Any

from django.apps.registry import Apps
from django.core.management.color import no_style
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.models import Model

from console.command import BAD_INPUT, ExitError
from console.runtime.database import snapshot

_FORMAT = "cutover backup 1"
_END = "end"
_BATCH = 2000


def _kept(apps: Apps) -> list[type[Model]]:
    """Sessions and Django's own bookkeeping are made anew."""
    made_anew = ("auth", "contenttypes", "sessions")
    models = apps.get_models()
    return [m for m in models if m._meta.app_label not in made_anew or m._meta.label == "auth.User"]


def write_backup(path: Path) -> int:
    """Returns the number of rows. The file appears whole or not at all."""
    executor = MigrationExecutor(connection)
    applied = sorted(executor.loader.applied_migrations)
    draft, count = path.with_name(f"{path.name}.part"), 0
    draft.touch(0o600)
    try:
        with snapshot(), gzip.open(draft, "wt", compresslevel=3) as file:
            print(json.dumps({"format": _FORMAT, "migrations": applied}), file=file)
            for model in _kept(executor.loader.project_state(applied).apps):
                columns = [field.attname for field in model._meta.concrete_fields]
                print(json.dumps({"table": model._meta.label, "columns": columns}), file=file)
                for row in (
                    model._base_manager.order_by("pk").values_list(*columns).iterator(_BATCH)
                ):
                    print(json.dumps(row, default=datetime.isoformat), file=file)
                    count += 1
            print(json.dumps({"table": _END}), file=file)
        draft.rename(path)
    finally:
        draft.unlink(missing_ok=True)
    return count


def _checked(path: Path) -> list[tuple[str, str]]:
    """The backup's migrations, once all of it has been found readable."""
    try:
        with gzip.open(path, "rt") as file:
            head = last = json.loads(next(file))
            for line in file:
                last = json.loads(line)
        if head["format"] == _FORMAT and last == {"table": _END}:
            return [(app, name) for app, name in head["migrations"]]
        cause = "it is cut short"
    except (OSError, EOFError, ValueError, KeyError, TypeError, StopIteration, zlib.error) as error:
        cause = getattr(error, "strerror", None) or "it is damaged, or another kind of file"
    raise ExitError(f"{path}: cannot be read as a backup: {cause}", BAD_INPUT)


def _rows(file: IO[str], apps: Apps) -> Iterator[Any]:
    model: Any = None
    columns: list[str] = []
    for line in map(json.loads, islice(file, 1, None)):
        if isinstance(line, list):
            yield model(**dict(zip(columns, line, strict=True)))
        elif line["table"] != _END:
            model, columns = apps.get_model(line["table"]), line["columns"]
            for field in model._meta.concrete_fields:
                field.auto_now_add = field.auto_now = False


def read_backup(path: Path) -> int:
    """Into an empty database, at the backup's own migrations. Returns the number of rows."""
    migrations, count = _checked(path), 0
    executor = MigrationExecutor(connection)
    if connection.introspection.table_names():
        raise ExitError("the database is not empty. Restore into a new one, or a new CUTOVER_DATA")
    if any(migration not in executor.loader.graph.nodes for migration in migrations):
        raise ExitError(f"{path}: a later release of Cutover made this backup", BAD_INPUT)
    apps = executor.migrate(list(dict(migrations).items())).apps
    with transaction.atomic(), gzip.open(path, "rt") as file:
        for model, rows in groupby(_rows(file, apps), lambda row: row._meta.model):
            while batch := list(islice(rows, _BATCH)):
                count += len(model._base_manager.bulk_create(batch))
        with connection.cursor() as cursor:
            for statement in connection.ops.sequence_reset_sql(no_style(), _kept(apps)):
                cursor.execute(statement)
    return count
