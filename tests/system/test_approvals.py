"""Second approvers and windows, from terminals and with the real worker."""

import json
from datetime import UTC, datetime, timedelta

from tests.support.networks import EXAMPLES, example
from tests.support.stack import Commands, eventually
from updater.lab.emulator import EmulatedNetwork
from updater.lab.wire import connect_switches

TEAM = """
from console.access import actions
from console.access.models import Role
for name in ("ada", "bob"):
    print(actions.add_token(actions.create_user(name, Role.APPROVER, ""), "t", Role.APPROVER, ""))
actions.set_policy("", second_approver=True)
"""
OPEN_WINDOW = """
from django.utils import timezone
Update.objects.update(not_before=timezone.now())
"""


def test_nothing_is_sent_without_a_second_person_who_still_may_approve(stack, lab, tmp_path):
    network = EmulatedNetwork(example("triangle/direct").topology, lab.clock)
    connect_switches(lab, network, stack.openflow)
    tokens = stack.run("shell", "-v0", "-c", TEAM).stdout.split()
    ada, bob = (Commands(tmp_path, {"CUTOVER_TOKEN": x, "LOGNAME": "bob"}) for x in tokens)
    upload = ("apply", EXAMPLES / "triangle/direct.yaml", "--yes")
    now, hour = datetime.now(UTC), timedelta(hours=1)

    nobody = Commands(tmp_path, {"LOGNAME": "bob", "USER": "bob"})
    assert "must know who you are" in nobody.run(*upload).stderr
    assert "A second person must approve" in ada.run(*upload).stderr
    assert "window would close" in bob.run("approve", 1, "--yes", "--until", now - hour).stderr
    assert bob.json("approve", 1, "--yes", "--at", now + hour)["state"] == "scheduled"

    stack.json("user", "bob", "--role", "disabled")
    stack.run("shell", "-v0", "-c", OPEN_WINDOW).check_returncode()
    eventually(lambda: stack.query("SELECT state FROM updates_update") == [("stale",)])
    (why,) = stack.query("SELECT why FROM audit_event WHERE action = 'did not start'")
    assert "no longer an approver" in why[0]
    assert [x for switch in network.switches.values() for x in switch.table if not x.is_own] == []
    assert json.loads(stack.run("audit", "--json").stdout)["intact"]
