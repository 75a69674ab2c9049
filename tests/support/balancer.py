"""The example load balancer on Open vSwitch, between real hosts in network namespaces.

The switch and `serve` share a namespace, so nothing touches the machine's own network.
"""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

from tests.support.networks import EXAMPLES
from tests.support.stack import Stack
from updater.lab.ovs import OvsSandbox

ONE_SERVER = EXAMPLES / "load-balancer/one-server.yaml"
TWO_SERVERS = EXAMPLES / "load-balancer/two-servers.yaml"
PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"
_CLIENT_MAC = "02:00:00:00:00:0c"


class Program(subprocess.Popen):
    """It prints a line once it is ready, and ends when its standard input is closed."""

    def __init__(self, *command):
        super().__init__(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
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


class Balancer(ExitStack):
    def __init__(self, folder):
        super().__init__()
        with ExitStack() as unless_built:
            unless_built.push(self)
            self._build(folder)
            unless_built.pop_all()

    def start(self, host, *arguments):
        """One of the programs in peers.py."""
        program = [sys.executable, Path(__file__).with_name("peers.py"), *map(str, arguments)]
        return self.enter_context(Program(*self._hosts[host].inside, *program))

    def rules(self):
        return self.ovs.run("ovs-ofctl", "-O", "OpenFlow13", "dump-flows", "br0", "--no-stats")

    def sockets(self, host):
        command = [*self._hosts[host].inside, "ss", "-tn"]
        return subprocess.check_output(command, text=True, env={"PATH": PATH})

    def _build(self, folder):
        switch = self.enter_context(Namespace())
        self.ovs = self.enter_context(closing(OvsSandbox(switch.inside)))
        self.stack = self.enter_context(closing(Stack(folder, inside=switch.inside)))
        options = [
            *("datapath_type=netdev", "fail_mode=secure", "protocols=OpenFlow13"),
            *("other-config:disable-in-band=true", f"other-config:datapath-id={1:016x}"),
        ]
        self.ovs.vsctl(["add-br", "br0"], ["set", "bridge", "br0", *options])
        self._hosts = {}
        for port, name in enumerate(("clients", "server1", "server2"), 1):
            host = self._hosts[name] = self.enter_context(Namespace(switch))
            mac = f"02:00:00:00:00:0{port - 1}" if port > 1 else _CLIENT_MAC
            switch.run(
                f"ip link add name {name} type veth peer name eth0 netns {host.pid}",
                f"ip link set {name} up",
            )
            host.run("echo 1 > /proc/sys/net/ipv6/conf/all/disable_ipv6 || true")
            host.run(f"ip link set eth0 address {mac} up", "ethtool -K eth0 tx off")
            self.ovs.vsctl(
                ["add-port", "br0", name], ["set", "interface", name, f"ofport_request={port}"]
            )
        self._hosts["clients"].run(
            "ip route add local 100.64.0.0/10 dev lo",
            "ip route add 192.0.2.100 dev eth0",
            "ip neighbour add 192.0.2.100 dev eth0 lladdr 02:00:00:00:00:64",
        )
        for number in (1, 2):
            self._hosts[f"server{number}"].run(
                f"ip address add 192.0.2.{number}/24 dev eth0",
                f"ip neighbour add 192.0.2.254 dev eth0 lladdr {_CLIENT_MAC}",
                "ip route add 100.64.0.0/10 via 192.0.2.254",
            )
        self.servers = [self.start(name, "server", name) for name in ("server1", "server2")]
        self.ovs.vsctl(["set-controller", "br0", "tcp:{}:{}".format(*self.stack.openflow)])
        self.stack.apply(ONE_SERVER, "--consistency", "eventual")
