"""What SQLite and PostgreSQL must be asked for in different ways."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.db import connection, transaction

_LOCK = 0xC07E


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
def snapshot() -> Iterator[None]:
    """Reads see one moment, and hold up no writer."""
    level = " ISOLATION LEVEL REPEATABLE READ" if connection.vendor == "postgresql" else ""
    with connection.cursor() as cursor:
        cursor.execute(f"BEGIN{level}")
        try:
            yield
        finally:
            cursor.execute("ROLLBACK")
