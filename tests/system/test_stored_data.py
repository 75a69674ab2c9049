"""What a release stored opens in this one, and so does a backup."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import yaml

from tests.support.networks import example
from tests.support.stack import ANY_PORTS, Commands, Stack, call
from updater.lab.emulator import EmulatedNetwork
from updater.lab.wire import connect_switches
from updater.network.rule import FlowTable

RELEASES = sorted(Path(__file__).with_name("releases").glob("*.sql"))
# The states of each release's updates, once the last, which waits, has run.
STATES = {"d963e91": ["done", "rejected", "done"], "f202d39": ["done"] * 4}
# What each release would store: one never read properties, and one could not read these names back.
AWKWARD = {
    "d963e91": {"unchecked": "whatever you like"},
    "f202d39": {"long" * 300: "no loops", "a\x85b\u2028c\x7f": "no loops"},
}
PAGES = """
from django.test import Client
client = Client(SERVER_NAME="localhost")
client.force_login(User.objects.get(username="operator"))
for path in "/ /history/ /switches/named/s2/ /updates/1/report/ /updates/2/ /updates/3/".split():
    print(client.get(path).status_code, "Needs the approver role" in client.get(path).text)
"""


def as_released(folder, dump, properties=None):
    stated = f'"properties": {json.dumps(properties or {}, ensure_ascii=False)}'
    (folder / "data").mkdir(mode=0o700)
    with closing(sqlite3.connect(folder / "data/cutover.sqlite3")) as database:
        database.executescript(dump.read_text().replace('"properties": {}', stated))
    return Commands(folder)


@pytest.mark.parametrize("dump", RELEASES, ids=lambda path: path.stem)
def test_a_released_database_is_whole_and_its_waiting_plan_runs(tmp_path, lab, dump):
    direct, detour = example("triangle/direct"), example("triangle/detour")
    network = EmulatedNetwork(direct.topology, lab.clock)
    for name, rules in direct.rules.items():
        network.switches[name].table = FlowTable(rules)
    as_released(tmp_path, dump, AWKWARD[dump.stem])
    with closing(Stack(tmp_path)) as stack:
        connect_switches(lab, network, stack.openflow)
        assert not hasattr(stack, "login")
        assert stack.run("shell", "-v0", "-c", PAGES).stdout.splitlines() == ["200 False"] * 6
        done = stack.json("approve", len(STATES[dump.stem]), "--yes")
        assert done["acks"]["confirmed"] == 6
        assert set(detour.rules["s2"]) < set(network.switches["s2"].table)
        token = stack.json("token", "operator", "test")["token"]
        listed = call(f"{stack.url}/api/updates", token=token)[1]["items"]
        assert [each["state"] for each in listed] == STATES[dump.stem]
        undone = stack.json("rollback", "--yes")
        assert not set(detour.rules["s2"]) & set(network.switches["s2"].table)
        assert yaml.safe_load(stack.run("export").stdout)["properties"] == AWKWARD[dump.stem]
        status = stack.status()
        assert undone.items() <= status.items()
        stack.json("backup", tmp_path / "backup")
    assert "is a real network's" in stack.run("demo", *ANY_PORTS).stderr

    restored, cut_short = Commands(tmp_path / "restored"), tmp_path / "cut"
    cut_short.write_bytes((tmp_path / "backup").read_bytes()[:-200])
    assert "cannot be read as a backup" in restored.run("restore", cut_short).stderr
    assert restored.run("restore", tmp_path / "backup").returncode == 0
    assert restored.status() == status
    for table in (
        "updates_step",
        "updates_ack",
        "updates_plan",
        "profiles_profile",
        "profiles_installation",
        "access_token",
    ):
        assert restored.query(f"SELECT * FROM {table}") == stack.query(f"SELECT * FROM {table}")
    assert "not empty" in restored.run("restore", tmp_path / "backup").stderr


def test_a_released_backup_restores_to_what_its_database_upgrades_to(tmp_path):
    dump = RELEASES[0].with_name("f202d39.sql")
    upgraded, restored = as_released(tmp_path, dump), Commands(tmp_path / "restored")
    upgraded.run("setup").check_returncode()
    restored.run("restore", dump.with_suffix(".backup")).check_returncode()
    own = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'django%'"
    tables = {name for (name,) in upgraded.query(own)} - {"sqlite_sequence", "auth_permission"}
    assert {"access_token", "flows_migration", "profiles_profile", "audit_event"} < tables
    for table in tables:
        rows = restored.query(f"SELECT * FROM {table}")
        assert rows[: -1 if table == "audit_event" else None] == upgraded.query(
            f"SELECT * FROM {table}"
        )
    asking = (
        "from console.access.tokens import *; print(bearer_with('cutover_of-the-release-test'))"
    )
    assert "operator (token pipeline)" in restored.run("shell", "-v0", "-c", asking).stdout


def test_a_plan_of_the_first_schema_is_shown(tmp_path):
    commands = as_released(tmp_path, RELEASES[0])
    commands.run("migrate", "updates", "0001", "--skip-checks").check_returncode()
    commands.run("setup").check_returncode()
    assert commands.run("shell", "-v0", "-c", PAGES).stdout.splitlines() == ["200 False"] * 6


def test_the_documented_production_settings_pass_the_deployment_check(tmp_path):
    commands = Commands(
        tmp_path, {"CUTOVER_HTTPS": "1", "CUTOVER_ALLOWED_HOSTS": "cutover.example"}
    )
    assert "no issues" in commands.run("check", "--deploy").stdout
    assert "security.W" in Commands(tmp_path).run("check", "--deploy").stderr
