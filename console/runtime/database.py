"""What SQLite and PostgreSQL must be asked for in different ways."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, cast

from django.db import connection, transaction
from django.db.models import Model

_LOCK = 0xC07E
_BATCH = 5000
_LONG_RUN = 16
_MIN_FREE_BYTES = 2**20


def _on_postgresql(statement: str) -> None:
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute(statement)


@contextmanager
def briefly(idle_seconds: int = 4) -> Iterator[None]:
    """A transaction that PostgreSQL ends if this process freezes in it, which frees its locks."""
    with transaction.atomic():
        _on_postgresql(f"SET LOCAL idle_in_transaction_session_timeout = {idle_seconds * 1000}")
        yield


@contextmanager
def exclusively() -> Iterator[None]:
    """A transaction that no other of its kind runs beside. On SQLite, all are such."""
    with briefly(60):
        _on_postgresql(f"SELECT pg_advisory_xact_lock({_LOCK})")
        yield


@contextmanager
def appending() -> Iterator[None]:
    """A transaction in which no other process adds to the audit trail."""
    with transaction.atomic(savepoint=False) if connection.in_atomic_block else briefly(60):
        _on_postgresql(f"SELECT pg_advisory_xact_lock({_LOCK + 1})")
        yield


@contextmanager
def snapshot() -> Iterator[None]:
    """Reads see one moment, and block no writer."""
    level = " ISOLATION LEVEL REPEATABLE READ" if connection.vendor == "postgresql" else ""
    with connection.cursor() as cursor:
        cursor.execute(f"BEGIN{level}")
        try:
            yield
        finally:
            cursor.execute("ROLLBACK")


def is_writable() -> bool:
    """Whether the database could grow. A trial write to it would wait for other writers."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SHOW transaction_read_only")
            return bool(cursor.fetchone()[0] == "off")
    path = Path(connection.settings_dict["NAME"])
    if not path.exists():
        return bool(cast(Any, connection).is_in_memory_db())
    try:
        size = max(each.stat().st_size for each in (path, Path(f"{path}-wal")) if each.exists())
        with tempfile.TemporaryFile(dir=path.parent) as trial:
            # A byte beyond the database's size meets a quota or a limit on files too.
            os.pwrite(trial.fileno(), b"x", size + _MIN_FREE_BYTES)
        return shutil.disk_usage(path.parent).free >= _MIN_FREE_BYTES
    except OSError:
        return False


def _insert_into(model: type[Model], names: Sequence[str]) -> tuple[str, list[Any]]:
    fields: list[Any] = [model._meta.get_field(name) for name in names]
    columns = ", ".join(connection.ops.quote_name(field.column) for field in fields)
    return f"INSERT INTO {model._meta.db_table} ({columns})", fields


def insert_many(
    model: type[Model], names: Sequence[str], rows: Iterable[Sequence[object]], tail: str = ""
) -> None:
    """Plain values for these fields. Model instances would cost several times as much, and so
    would a statement for each row on PostgreSQL. `tail` may say what to do on a conflict."""
    (head, fields), rows = _insert_into(model, names), iter(rows)
    with connection.cursor() as cursor:
        if connection.vendor != "postgresql":
            cursor.executemany(
                f"{head} VALUES ({', '.join(['%s'] * len(names))}) {tail}", cast(Any, rows)
            )
            return
        values = (f"(x->>{n})::{field.cast_db_type(connection)}" for n, field in enumerate(fields))
        statement = f"{head} SELECT {', '.join(values)} FROM jsonb_array_elements(%s) AS x {tail}"
        while batch := list(islice(rows, _BATCH)):
            cursor.execute(statement, [json.dumps(batch)])


def insert_runs(
    model: type[Model],
    names: Sequence[str],
    runs: Iterable[tuple[Sequence[int], Sequence[object]]],
    tail: str = "",
) -> None:
    """As `insert_many`, for runs of rows that differ only in their first field, a number.

    SQLite takes longer to bind a row's values than to store them, so a long run binds them once.
    """
    head, others = _insert_into(model, names)[0], ", %s" * (len(names) - 1)
    statement = f"{head} SELECT value{others} FROM json_each(%s) WHERE true {tail}"
    rows: list[Sequence[object]] = []
    with connection.cursor() as cursor:
        for numbers, values in runs:
            if connection.vendor == "sqlite" and len(numbers) >= _LONG_RUN:
                cursor.execute(statement, cast(Any, [*values, json.dumps(numbers)]))
            else:
                rows += [(number, *values) for number in numbers]
    if rows:
        insert_many(model, names, rows, tail)
