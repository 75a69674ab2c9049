"""The manual's steps, on real Mininet."""

import os
import re
import shlex
import shutil
import subprocess
from contextlib import ExitStack, closing

import pytest

from tests.conftest import require
from tests.support.namespaces import PATH, Namespace, require_namespaces
from tests.support.networks import ROOT
from tests.support.stack import Stack, eventually, migrated
from updater.lab.ovs import OvsSandbox

MANUAL = (ROOT / "docs/switches.md").read_text()
# After an error Mininet kills processes by name and clears /tmp, so it gets its own of both.
APART = "unshare", "--pid", "--fork", "--kill-child", "--mount-proc"
HIDING_TMP = 'mount --bind "$OVS_RUNDIR" /mnt; mount -t tmpfs none /tmp; cd /; OVS_RUNDIR=/mnt "$@"'


def documented(start):
    (line,) = re.findall(rf"^(?:sudo )?({start} .*)", MANUAL, re.MULTILINE)
    return shlex.split(line)


class Mininet(subprocess.Popen):
    def __init__(self, inside, ovs):
        words = [x + ",datapath=user" * x.startswith("ovs,") for x in documented("mn")]
        super().__init__(
            [*inside, *APART, "sh", "-ec", HIDING_TMP, "-", *words],
            env=os.environ | {"PATH": PATH, "OVS_RUNDIR": str(ovs.folder), "HOME": "/tmp"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        self._until_prompt()

    def type(self, command):
        self.stdin.write(f"{command}\n".encode())
        self.stdin.flush()
        return self._until_prompt()

    def _until_prompt(self):
        said = b""
        while not said.endswith(b"mininet> "):
            more = self.stdout.read1()
            assert more, said.decode()
            said += more
        return said.decode().removesuffix("mininet> ")


@pytest.fixture
def site(tmp_path):
    require_namespaces()
    require(shutil.which("mn", path=PATH), "Mininet")
    with ExitStack() as opened:
        inside = opened.enter_context(Namespace()).inside
        ovs = opened.enter_context(closing(OvsSandbox(inside)))
        stack = opened.enter_context(closing(Stack(migrated(tmp_path), options=(), inside=inside)))
        yield stack, opened.enter_context(Mininet(inside, ovs))


def test_the_documented_steps_give_a_working_network(site, tmp_path):
    stack, mininet = site
    (tmp_path / "net.txt").write_text(mininet.type("net"))
    _, _, net, *flows = documented("cutover apply")
    done = stack.apply(tmp_path / net, *(ROOT / each for each in flows))
    assert (done["counts"]["added"], done["acks"]["assumed"]) == (9, 0)
    assert "0% dropped (6/6 received)" in mininet.type("pingall")

    dump = re.search(r"`sudo (ovs-ofctl .* s1) > s1.flows`", MANUAL)[1]
    (tmp_path / "s1.flows").write_text(mininet.type(f"sh {dump}"))
    assert stack.apply(tmp_path / "s1.flows")["counts"]["changes"] == 0

    (line := tmp_path / "line.sh").write_text("ovs-ofctl del-flows s2 ip,nw_dst=10.0.0.2")
    reach = stack.apply(line, "--patch")["verification"]["reach"]
    assert [x["entries"] for each in reach for x in each["traffic"]] == [["h1", "h3"]]
    assert "100% packet loss" in mininet.type("h1 ping -c1 -W1 h2")

    mininet.type("link s1 s2 down")
    eventually(lambda: "is down" in stack.run("status").stdout)
    assert "s1:2" in stack.run("drift").stderr
