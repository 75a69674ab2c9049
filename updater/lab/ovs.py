"""A private Open vSwitch that needs no root and no kernel module."""

import asyncio
import contextlib
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from random import Random

from updater.lab.cabling import Cabling
from updater.lab.faults import Behaviour, ControlPlane
from updater.lab.realtime import RealTime
from updater.lab.wire import Address, start_relay
from updater.network.packet import Packet
from updater.network.topology import Port, Topology

_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin", "/usr/local/sbin"])


def ovs_is_installed() -> bool:
    """Whether Open vSwitch's daemon can be found."""
    return shutil.which("ovs-vswitchd", path=_PATH) is not None


class OvsSandbox:
    """The two daemons, with all their files in a temporary folder.

    `inside` is a command that enters a network namespace, whose interfaces can then be ports.
    """

    def __init__(self, inside: Sequence[str] = ()) -> None:
        self.folder = Path(tempfile.mkdtemp(prefix="ovs-"))
        places = ("OVS_RUNDIR", "OVS_LOGDIR", "OVS_DBDIR", "OVS_SYSCONFDIR")
        self._env = os.environ | {"PATH": _PATH} | dict.fromkeys(places, str(self.folder))
        self._daemons: list[subprocess.Popen[bytes]] = []
        try:
            self.run("ovsdb-tool", "create")
            self._start("ovsdb-server", f"--remote=punix:{self.folder}/db.sock")
            deadline = time.monotonic() + 10
            while not (self.folder / "db.sock").exists() and time.monotonic() < deadline:
                time.sleep(0.01)
            self.run("ovs-vsctl", "--retry", "--timeout=10", "--no-wait", "init")
            dummies = "--enable-dummy" if inside else "--enable-dummy=override"
            self._start(*inside, "ovs-vswitchd", "--disable-system", dummies)
        except BaseException:
            self.close()
            raise

    def run(self, *command: str | Path, stdin: str = "") -> str:
        """Run one of Open vSwitch's tools. Raises RuntimeError with its output if it fails."""
        result = subprocess.run(
            command, env=self._env, input=stdin, capture_output=True, text=True, check=False
        )
        if result.returncode:
            raise RuntimeError(f"{command[0]}: {result.stderr}{result.stdout}")
        return result.stdout

    def vsctl(self, *commands: Iterable[str]) -> None:
        """Run these `ovs-vsctl` commands in one transaction."""
        self.run("ovs-vsctl", "--timeout=60", *(w for each in commands for w in ("--", *each)))

    def close(self) -> None:
        """Stop the daemons, and delete their files."""
        for daemon in reversed(self._daemons):
            daemon.terminate()
            daemon.wait()
        shutil.rmtree(self.folder)

    def _start(self, *command: str) -> None:
        options = ("--pidfile", "--log-file", "-vconsole:off", "-vsyslog:off")
        self._daemons.append(
            subprocess.Popen([*command, *options], env=self._env, stderr=subprocess.DEVNULL)
        )


class OvsNetwork(Cabling):
    """A bridge for each switch, with a dummy port at each link's end and each host.

    Frames cross the links through this process. Patch ports would cross all bridges in one step
    and hide every race.
    """

    def __init__(
        self,
        sandbox: OvsSandbox,
        lab: RealTime,
        topology: Topology,
        delay_seconds: float = 0.0,
        more_ports: Iterable[Port] = (),
    ) -> None:
        super().__init__(topology, lab.clock, delay_seconds)
        self.relays: dict[str, ControlPlane] = {}
        """The behaviour of each may be changed at any time."""
        self._sandbox = sandbox
        self._lab = lab
        self._writers: dict[Port, asyncio.StreamWriter] = {}
        ports = {end for link in topology.links for end in link.ends}
        ports |= {*more_ports, *(host.at for host in topology.hosts.values())}
        sandbox.vsctl(
            *(command for name in topology.switches for command in self._add_bridge(name)),
            *(command for port in ports for command in self._add_port(port)),
        )
        for port in ports:
            reader, self._writers[port] = lab.wait(asyncio.open_unix_connection(self._socket(port)))
            lab.spawn(self._listen(port, reader))

    def bridge(self, switch: str) -> str:
        """Return the name of the switch's bridge."""
        return f"br{list(self.topology.switches).index(switch)}"

    def connect(
        self,
        controller: Address,
        behaviours: Mapping[str, Behaviour] | None = None,
        only: Sequence[str] = (),
    ) -> None:
        """Connect all switches, or `only` some.

        Open vSwitch empties a bridge that gets its first controller, so do this first.
        """
        commands = []
        for name in only or self.topology.switches:
            behaviour = (behaviours or {}).get(name)
            host, port = controller
            if behaviour:
                self.relays[name] = ControlPlane(behaviour, self.clock, Random(0))
                host, port = start_relay(self._lab, self.relays[name], controller)
            bridge = self.bridge(name)
            commands.append(["set-controller", bridge, f"tcp:{host}:{port}"])
            commands.append(["set", "controller", bridge, "max_backoff=1000"])
        self._sandbox.vsctl(*commands)

    def ofctl(self, command: str, switch: str, *arguments: str, stdin: str = "") -> str:
        """Run an `ovs-ofctl` command on the switch, and return its output."""
        words = ("ovs-ofctl", "-O", "OpenFlow13", command, self.bridge(switch), *arguments)
        return self._sandbox.run(*words, stdin=stdin)

    def enter(self, port: Port, packet: Packet) -> None:
        self.enter_frame(port, packet.to_frame())

    def enter_frame(self, port: Port, frame: bytes) -> None:
        if not self._writers[port].is_closing():
            self._writers[port].write(len(frame).to_bytes(2) + frame)

    def _socket(self, port: Port) -> Path:
        return self._sandbox.folder / f"{self.bridge(port.switch)}p{port.number}"

    def _add_bridge(self, name: str) -> list[list[str]]:
        bridge = self.bridge(name)
        options = [
            *("datapath_type=dummy", "fail_mode=secure", "protocols=OpenFlow13"),
            "other-config:disable-in-band=true",
            f"other-config:datapath-id={self.topology.switches[name].dpid:016x}",
        ]
        return [["add-br", bridge], ["set", "bridge", bridge, *options]]

    def _add_port(self, port: Port) -> list[list[str]]:
        path = self._socket(port)
        options = ["type=dummy", f"ofport_request={port.number}", f"options:pstream=punix:{path}"]
        return [
            ["add-port", self.bridge(port.switch), path.name],
            ["set", "interface", path.name, *options],
        ]

    async def _listen(self, port: Port, reader: asyncio.StreamReader) -> None:
        with contextlib.closing(self._writers[port]), contextlib.suppress(EOFError, OSError):
            while True:
                frame = await reader.readexactly(int.from_bytes(await reader.readexactly(2)))
                self._lab.step(partial(self.leave_frame, port, frame))
