"""Setting up the data folder."""

import fcntl
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.contrib.auth.models import User
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from console import paths
from console.command import BAD_INPUT, ExitError
from console.runtime.deployment import check_variables

FIRST_USER = "admin"


def _make_folders() -> None:
    os.umask(0o077)
    try:
        paths.DATA.mkdir(parents=True, exist_ok=True)
        paths.REDIS_SOCKET.parent.mkdir(exist_ok=True)
        paths.LOCK.touch()
    except OSError as error:
        message = f"{error.filename}: {error.strerror}. Set CUTOVER_DATA to a folder of yours"
        raise ExitError(message, BAD_INPUT) from None


@contextmanager
def lock_data_folder() -> Iterator[None]:
    """Make the folder if it is new, and keep a second `serve` out."""
    _make_folders()
    with paths.LOCK.open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ExitError(f"Cutover is already running on {paths.DATA}", BAD_INPUT) from None
        place = paths.REDIS_SOCKET.parent.lstat()
        if place.st_uid != os.getuid() or place.st_mode & 0o077:
            raise ExitError(f"{paths.REDIS_SOCKET.parent} must be yours alone (mode 700)")
        if not paths.SECRET_KEY.exists():
            draft = paths.SECRET_KEY.with_suffix(".new")
            draft.write_text(secrets.token_urlsafe(50))
            draft.rename(paths.SECRET_KEY)
        yield


@contextmanager
def claim_data_folder() -> Iterator[None]:
    """The same, and migrate the database."""
    with lock_data_folder():
        call_command("migrate", verbosity=0, skip_checks=True)
        yield


def new_login() -> str:
    """Give the first user a fresh password, and return the line that tells it."""
    password = secrets.token_hex(10)
    user, _ = User.objects.get_or_create(username=FIRST_USER, defaults={"is_superuser": True})
    user.set_password(password)
    user.save()
    return f"log in as {FIRST_USER} with password {password}"


def require_database() -> None:
    """Raise ExitError if there is none, rather than let SQLite make an empty one."""
    if not (settings.DATABASE_URL or paths.DATABASE.exists()):
        raise ExitError(
            f"there is nothing in {paths.DATA} yet. Start 'cutover serve', "
            "or set CUTOVER_DATA to the folder of the one that runs"
        )


def require_setup() -> None:
    """For a process that runs on its own, where no `serve` has prepared the way."""
    check_variables()
    advice = "Run 'cutover setup' first"
    if not (os.environ.get("CUTOVER_SECRET_KEY") or paths.SECRET_KEY.exists()):
        raise ExitError(f"{paths.DATA} has no secret key. {advice}, or set CUTOVER_SECRET_KEY")
    require_database()
    executor = MigrationExecutor(connection)
    if executor.migration_plan(executor.loader.graph.leaf_nodes()):
        raise ExitError(f"the database is new, or from an earlier release. {advice}")
