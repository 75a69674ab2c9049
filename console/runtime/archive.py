"""The whole database as one file, which either kind of database and any later release can read.

It is gzipped JSON lines: a head that names the migrations, then each table's columns and rows.
A backup is written aside, read back and only then renamed. A restore is one transaction, from the
first table to the last migration, so that one which fails or is killed leaves an empty database.
"""

import base64
import gzip
import json
import os
import tempfile
import zlib
from collections.abc import Callable
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import IO, Any

from django.apps.registry import Apps
from django.core.exceptions import ValidationError
from django.core.management.color import no_style
from django.db import DatabaseError, connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.models import BinaryField, Model

from console import paths
from console.command import BAD_INPUT, ExitError
from console.runtime.database import snapshot
from console.runtime.text import storable

_FORMAT = "cutover backup 1"
_END = "end"
_BATCH = 2000
_BATCH_CHARACTERS = 2**24
_SQLITE_MAGIC = b"SQLite format 3\0"


def _kept(apps: Apps) -> list[type[Model]]:
    """Sessions, the answers kept for repeated requests and Django's bookkeeping are made anew."""
    made_anew = ("auth", "contenttypes", "sessions")
    return [
        model
        for model in apps.get_models()
        if model._meta.label == "auth.User"
        or not (model._meta.app_label in made_anew or model._meta.label == "api.Answer")
    ]


def _check_target(path: Path) -> None:
    """The rename would take the place of whatever has this name."""
    database = Path(str(connection.settings_dict["NAME"])).resolve()
    own = [Path(f"{database}{ending}") for ending in ("", "-wal", "-shm", "-journal")]
    if path in (*own, paths.SECRET_KEY, paths.LOCK, paths.DEMO_MARK):
        raise ValueError("it is one of the installation's own files")
    if not path.exists():
        return
    if not path.is_file():
        raise ValueError("it is not a plain file")
    # Closing any descriptor of the live database would drop this process's locks on it.
    is_database = database.exists() and path.samefile(database)
    if not is_database:
        with path.open("rb") as file:
            is_database = file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC
    if is_database:
        raise ValueError("it is a database")


def _plain(value: datetime | bytes) -> str:
    return value.isoformat() if isinstance(value, datetime) else base64.b64encode(value).decode()


def _dump(file: IO[str]) -> int:
    loader, count = MigrationExecutor(connection).loader, 0
    applied = sorted(loader.applied_migrations)
    if not applied or any(migration not in loader.graph.nodes for migration in applied):
        raise ExitError("the database is not set up, or a later release of Cutover has upgraded it")
    print(json.dumps({"format": _FORMAT, "migrations": applied}), file=file)
    for model in _kept(loader.project_state(applied).apps):
        columns = [field.attname for field in model._meta.concrete_fields]
        print(json.dumps({"table": model._meta.label, "columns": columns}), file=file)
        rows = model._base_manager.order_by("pk").values_list(*columns)
        # The tables of few rows are those in which one row may be a whole network.
        for row in rows.iterator(min(1 + rows.count() // 1000, _BATCH)):
            print(json.dumps(row, default=_plain), file=file)
            count += 1
    print(json.dumps({"table": _END}), file=file)
    return count


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_backup(path: Path) -> int:
    """Write a backup, which appears whole or not at all, and return the number of rows."""
    path = Path(os.path.realpath(path))
    _check_target(path)
    descriptor, name = tempfile.mkstemp(".part", "backup-", path.parent)
    os.close(descriptor)
    draft = Path(name)
    try:
        with snapshot(), gzip.open(draft, "wt", compresslevel=3) as file:
            count = _dump(file)
        _flush(draft)
        if _checked(draft)[1] != count:
            raise ValueError("it does not read back as it was written")
        draft.rename(path)
        _flush(path.parent)
    finally:
        draft.unlink(missing_ok=True)
    return count


def _checked(path: Path) -> tuple[list[tuple[str, str]], int]:
    """The backup's migrations and its number of rows, once all of it has been found readable."""
    try:
        with gzip.open(path, "rt") as file:
            head = last = json.loads(file.readline(_BATCH_CHARACTERS))
            rows = 0
            for line in file:
                last = json.loads(line)
                rows += isinstance(last, list)
        if head["format"] == _FORMAT and last == {"table": _END}:
            return [(str(app), str(name)) for app, name in head["migrations"]], rows
        cause = "it is cut short"
    except (
        OSError,
        EOFError,
        ValueError,
        KeyError,
        TypeError,
        RecursionError,
        zlib.error,
    ) as error:
        cause = getattr(error, "strerror", None) or "it is damaged, or another kind of file"
    raise ExitError(f"{path}: cannot be read as a backup: {cause}", BAD_INPUT)


class _Table:
    """Takes one table's rows, and inserts them in batches."""

    def __init__(self, model: Any, columns: list[str]) -> None:
        self._model, self._columns = model, columns
        fields = model._meta.concrete_fields
        self._binary = [field.attname for field in fields if isinstance(field, BinaryField)]
        self._batch: list[Model] = []
        self._characters = 0
        for field in fields:
            field.auto_now_add = field.auto_now = False

    def add(self, row: list[Any], characters: int) -> None:
        values = dict(zip(self._columns, row, strict=True))
        for name in self._binary:
            values[name] = None if values[name] is None else base64.b64decode(values[name])
        self._batch.append(self._model(**values))
        self._characters += characters
        if len(self._batch) == _BATCH or self._characters > _BATCH_CHARACTERS:
            self.flush()

    def flush(self) -> None:
        self._model._base_manager.bulk_create(self._batch)
        self._batch, self._characters = [], 0


def _load(file: IO[str], apps: Apps, say: Callable[[str], object]) -> None:
    """Foreign keys are checked at the end, so a row may refer to one that comes later."""
    table: Any = None
    for line in islice(file, 1, None):
        row = json.loads(line)
        if isinstance(row, dict):
            if table:
                table.flush()
            if (name := row["table"]) != _END:
                table = _Table(apps.get_model(name), row["columns"])
            continue
        is_suspect = connection.vendor == "postgresql" and ("\\u0000" in line or "\\ud" in line)
        if is_suspect and row != (row := storable(row)):
            say(f"{name} {row[0]}: PostgreSQL cannot store a NUL, so U+FFFD stands in its place.")
        table.add(row, len(line))
    with connection.cursor() as cursor:
        for statement in connection.ops.sequence_reset_sql(no_style(), _kept(apps)):
            cursor.execute(statement)
    connection.check_constraints()


def _migrate(targets: list[tuple[str, str]] | None = None) -> Apps:
    def settle(action: str, *_: object) -> None:
        # PostgreSQL alters no table that has checks pending, as a commit would have cleared them.
        if action == "apply_success" and connection.vendor == "postgresql":
            connection.check_constraints()

    executor = MigrationExecutor(connection, settle)
    return executor.migrate(targets or executor.loader.graph.leaf_nodes()).apps


def read_backup(
    path: Path, then: Callable[[], object] = lambda: None, say: Callable[[str], object] = print
) -> int:
    """Fill an empty database, upgrade it and call `then`, all or nothing. Return the row count."""
    migrations, count = _checked(path)
    if connection.introspection.table_names():
        raise ExitError("the database is not empty. Restore into a new one, or a new CUTOVER_DATA")
    known = MigrationExecutor(connection).loader.graph.nodes
    if any(migration not in known for migration in migrations):
        raise ExitError(f"{path}: a later release of Cutover made this backup", BAD_INPUT)
    try:
        # SQLite changes tables only with its checks off, and cannot turn them off in a transaction.
        with connection.constraint_checks_disabled(), transaction.atomic():
            with gzip.open(path, "rt") as file:
                _load(file, _migrate(list(dict(migrations).items())), say)
            _migrate()
            then()
    except DatabaseError as error:
        raise ExitError(f"{path}: nothing was restored: {str(error).strip()}") from None
    except (LookupError, ValueError, TypeError, AttributeError, ValidationError) as error:
        cause = f"its rows do not fit its tables ({error})"
        raise ExitError(f"{path}: nothing was restored: {cause}", BAD_INPUT) from None
    return count
