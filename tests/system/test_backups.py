"""A backup harms nothing, a restore is all or nothing, and the audit trail shows tampering."""

import gzip
import json
import sqlite3
from contextlib import closing

import psycopg
import pytest

from tests.conftest import require
from tests.support.services import POSTGRES, postgresql
from tests.support.stack import Commands, migrated
from tests.system.test_stored_data import RELEASES, as_released

DUMP = RELEASES[0].with_name("f202d39.sql")
BACKUP = DUMP.with_suffix(".backup")


def edited(folder, edit):
    """The released backup, after `edit` has changed its rows: lists of dictionaries by table."""
    head, *lines, end = map(json.loads, gzip.decompress(BACKUP.read_bytes()).splitlines())
    tables, columns = {}, {}
    for line in lines:
        if isinstance(line, dict):
            name = line["table"]
            tables[name], columns[name] = [], line["columns"]
        else:
            tables[name].append(dict(zip(columns[name], line, strict=True)))
    edit(tables)
    lines = [head]
    for name, rows in tables.items():
        lines += [{"table": name, "columns": columns[name]}, *([*row.values()] for row in rows)]
    path = folder / "edited.backup"
    path.write_bytes(gzip.compress("\n".join(map(json.dumps, [*lines, end])).encode()))
    return path


def execute(commands, script):
    with closing(sqlite3.connect(commands.data / "cutover.sqlite3")) as database:
        database.executescript(script)


@pytest.fixture(params=["sqlite", "postgresql"])
def empty(request, tmp_path):
    """An installation with an empty database, and a function that lists its tables."""
    if request.param == "sqlite":
        commands = Commands(tmp_path)
        yield commands, lambda: commands.query("SELECT name FROM sqlite_master")
        return
    require(POSTGRES, "PostgreSQL")
    with postgresql() as url, psycopg.connect(url, autocommit=True) as database:
        listing = "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"
        yield Commands(tmp_path, {"DATABASE_URL": url}), lambda: [*database.execute(listing)]


def test_a_backup_takes_the_place_of_nothing_but_a_file(tmp_path):
    commands = Commands(migrated(tmp_path))
    database = commands.data / "cutover.sqlite3"
    (tmp_path / "soft").symlink_to(database)
    (tmp_path / "hard").hardlink_to(database)
    before = database.read_bytes()
    others = [commands.data / "cutover.sqlite3-wal", commands.data / "secret-key", commands.data]
    for target in (database, tmp_path / "soft", tmp_path / "hard", *others):
        result = commands.run("backup", target)
        assert (result.returncode, "cannot be written" in result.stderr) == (2, True), target
    assert database.read_bytes() == before


def test_a_backup_that_runs_out_of_room_leaves_the_last_one(tmp_path):
    commands, target = as_released(tmp_path, DUMP), tmp_path / "backups/last"
    execute(commands, "UPDATE updates_update SET note = hex(randomblob(100000))")
    target.parent.mkdir()
    target.write_bytes(BACKUP.read_bytes())
    with commands.start("backup", target, inside=["prlimit", "--fsize=200000"]) as backup:
        assert "cannot be written: File too large" in backup.communicate()[1]
    assert [path.read_bytes() for path in target.parent.iterdir()] == [BACKUP.read_bytes()]


def test_a_restore_is_all_or_nothing(tmp_path, empty):
    commands, tables = empty

    def orphan(rows):
        rows["updates.Ack"][-1]["update_id"] = 99

    failed = commands.run("restore", edited(tmp_path, orphan))
    assert (failed.returncode, "nothing was restored" in failed.stderr) == (1, True), failed.stderr
    assert tables() == []

    def awkward(rows):
        rows["updates.Update"][0] |= {"backs_out_id": 2, "note": "a\0b"}
        details = {"z": ["\0", "\ud800"], "a": [1e22, -0.0, 0.1, "\U0001f600"]}
        rows["audit.Event"][0] |= {"why": "a\0b", "details": details}

    # The chain is made on SQLite, and must hold after the move.
    first = Commands(tmp_path / "first")
    first.run("restore", edited(tmp_path, awkward)).check_returncode()
    head = first.json("audit")["head"]
    first.json("backup", tmp_path / "moved")
    restored = commands.run("restore", tmp_path / "moved")
    assert restored.returncode == 0, restored.stderr
    assert restored.stdout.count("U+FFFD stands in its place") == (2 if commands.env else 0)
    assert commands.json("audit", "--head", head)["entries"] == 22


def test_an_update_that_was_scheduled_does_not_start_after_a_restore_and_says_so(tmp_path):
    def scheduled(rows):
        rows["updates.Update"][-1]["state"] = "scheduled"
        policy = {"second_approver": False, "webhook_url": "http://127.0.0.1:1/"}
        rows["access.Policy"] = [{"id": 1, **policy, "webhook_secret": "secret"}]

    commands = Commands(tmp_path / "restored")
    commands.run("restore", edited(tmp_path, scheduled)).check_returncode()
    ((body,),) = commands.query("SELECT body FROM api_delivery")
    assert json.loads(body)["update"]["state"] == "stale"
    assert ("did not start",) in commands.query("SELECT action FROM audit_event")


def test_a_released_backup_is_upgraded_on_postgresql(tmp_path):
    require(POSTGRES, "PostgreSQL")
    with postgresql() as url:
        commands = Commands(tmp_path, {"DATABASE_URL": url})
        commands.run("restore", BACKUP).check_returncode()
        writers = [commands.start("token", "viewer", f"t{n}") for n in range(3)]
        assert all(each.communicate()[0].startswith("cutover_") for each in writers)
        assert commands.json("audit")["entries"] == 24
        with psycopg.connect(url) as database, pytest.raises(psycopg.Error, match="append-only"):
            database.execute("UPDATE audit_event SET who = 'other'")


def test_the_audit_trail_refuses_changes_and_shows_those_that_are_forced(tmp_path):
    commands = as_released(tmp_path, DUMP)
    commands.run("setup").check_returncode()
    whole = commands.json("audit")
    assert (whole["intact"], whole["entries"]) == (True, 20)
    for change in (
        "INSERT OR REPLACE INTO audit_event SELECT * FROM audit_event WHERE id = 3",
        "REPLACE INTO audit_event SELECT * FROM audit_event WHERE id = 20",
        "UPDATE audit_event SET who = 'other'",
        "DELETE FROM audit_event",
    ):
        with pytest.raises(sqlite3.IntegrityError, match="append-only"):
            execute(commands, change)

    execute(commands, "DROP TRIGGER audit_no_delete; DELETE FROM audit_event WHERE id = 20")
    assert "cut short" in commands.run("audit", "--head", whole["head"]).stderr
    execute(
        commands,
        "DROP TRIGGER audit_no_update; UPDATE audit_event SET who = 'other' WHERE id = 3;"
        "DELETE FROM audit_event WHERE id = 9",
    )
    result = commands.run("audit", "--json")
    assert (result.returncode, json.loads(result.stdout)["broken"]) == (1, [3, 10])
