"""One Open vSwitch bridge between real hosts in network namespaces.

The switch and `serve` share a namespace, so nothing touches the machine's own network.
"""

import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

from tests.conftest import require
from tests.support.stack import Stack, migrated
from updater.lab.ovs import OvsSandbox, ovs_is_installed

PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"


def require_namespaces():
    require(ovs_is_installed(), "Open vSwitch")
    for tool in ("ip", "ethtool", "unshare"):
        require(shutil.which(tool, path=PATH), tool)


class Program(subprocess.Popen):
    """It prints a line once it is ready, and ends when its standard input is closed."""

    def __init__(self, *command):
        # A buffer could take the findings in with the first line, and `communicate` bypasses it.
        super().__init__(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0)
        assert self.stdout.readline(), f"{command} did not start"

    def __exit__(self, *error):
        self.kill()
        super().__exit__(*error)

    def findings(self):
        return json.loads(self.communicate(timeout=30)[0])


class Namespace(Program):
    """It lasts as long as this process, and needs no root where user namespaces are allowed."""

    def __init__(self, parent=None):
        outer = [*parent.inside, "unshare"] if parent else ["unshare", "--map-root-user"]
        super().__init__(*outer, "--net", "sh", "-c", "echo; exec cat")
        self.inside = ["nsenter", f"--target={self.pid}", "--user", "--net"]
        self.inside.append("--preserve-credentials")
        self.run("ip link set lo up")

    def run(self, *lines):
        command = [*self.inside, "sh", "-ec", "\n".join(lines)]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL, env={"PATH": PATH})


class Bridge(ExitStack):
    """The hosts are at ports 1, 2 and so on, with the given Ethernet addresses."""

    def __init__(self, folder, macs):
        super().__init__()
        with ExitStack() as unless_built:
            unless_built.push(self)
            self._build(folder, macs)
            self.prepare()
            unless_built.pop_all()

    def prepare(self):
        """Give the hosts their addresses."""

    def start(self, host, *arguments):
        """One of the programs in peers.py."""
        program = [sys.executable, Path(__file__).with_name("peers.py"), *map(str, arguments)]
        return self.enter_context(Program(*self.hosts[host].inside, *program))

    def rules(self):
        return self.ovs.run("ovs-ofctl", "-O", "OpenFlow13", "dump-flows", "br0", "--no-stats")

    def sockets(self, host):
        command = [*self.hosts[host].inside, "ss", "-tn"]
        return subprocess.check_output(command, text=True, env={"PATH": PATH})

    def _build(self, folder, macs):
        switch = self.enter_context(Namespace())
        self.ovs = self.enter_context(closing(OvsSandbox(switch.inside)))
        self.stack = self.enter_context(closing(Stack(migrated(folder), inside=switch.inside)))
        options = [
            *("datapath_type=netdev", "fail_mode=secure", "protocols=OpenFlow13"),
            *("other-config:disable-in-band=true", f"other-config:datapath-id={1:016x}"),
        ]
        self.ovs.vsctl(["add-br", "br0"], ["set", "bridge", "br0", *options])
        self.hosts = {}
        for port, (name, mac) in enumerate(macs.items(), 1):
            host = self.hosts[name] = self.enter_context(Namespace(switch))
            switch.run(
                f"ip link add name {name} type veth peer name eth0 netns {host.pid}",
                f"ip link set {name} up",
            )
            host.run("echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6 || true")
            host.run(f"ip link set eth0 address {mac} up", "ethtool -K eth0 tx off")
            self.ovs.vsctl(
                ["add-port", "br0", name], ["set", "interface", name, f"ofport_request={port}"]
            )
        self.ovs.vsctl(["set-controller", "br0", "tcp:{}:{}".format(*self.stack.openflow)])
