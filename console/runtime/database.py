"""What SQLite and PostgreSQL must be asked for in different ways."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection, transaction

_LOCK = 0xC07E


@contextmanager
def exclusively() -> Iterator[None]:
    """A transaction that no other of its kind runs beside. On SQLite, all are such."""
    with transaction.atomic():
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_advisory_xact_lock(%s)", [_LOCK])
        yield


@contextmanager
def snapshot() -> Iterator[None]:
    """Reads see one moment, and hold up no writer."""
    level = " ISOLATION LEVEL REPEATABLE READ" if connection.vendor == "postgresql" else ""
    with connection.cursor() as cursor:
        cursor.execute(f"BEGIN{level}")
        try:
            yield
        finally:
            cursor.execute("ROLLBACK")
