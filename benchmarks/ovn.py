"""Dumps of a bridge under a real OVN, before and after each of a few small changes."""

import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path

from updater.lab.ovs import OvsSandbox

_Commands = list[list[str]]


def _port(tenant: int, net: int, host: int) -> tuple[str, str]:
    return (
        f"vm{tenant}-{net}-{host}",
        f"02:00:00:{tenant:02x}:0{net}:{host} 10.{tenant}.{net}.{host}",
    )


def _add_port(tenant: int, net: int, host: int) -> _Commands:
    name, addresses = _port(tenant, net, host)
    return [
        ["lsp-add", f"net{tenant}-{net}", name],
        ["lsp-set-addresses", name, addresses],
        ["lsp-set-port-security", name, addresses],
    ]


def _tenant(n: int) -> Iterator[list[str]]:
    """Two subnets behind a router, with access rules for a port group and a load balancer."""
    yield ["lr-add", f"router{n}"]
    for net in (1, 2):
        switch, port = f"net{n}-{net}", f"gateway{n}-{net}"
        yield ["ls-add", switch]
        yield ["lrp-add", f"router{n}", port, f"02:00:00:{n:02x}:0{net}:01", f"10.{n}.{net}.1/24"]
        yield ["lsp-add", switch, f"to-{port}"]
        yield ["lsp-set-type", f"to-{port}", "router"]
        yield ["lsp-set-addresses", f"to-{port}", "router"]
        yield ["lsp-set-options", f"to-{port}", f"router-port={port}"]
        for host in (11, 12, 13):
            yield from _add_port(n, net, host)
        yield ["acl-add", switch, "from-lport", "1001", "ip4", "allow-related"]
    yield ["pg-add", f"web{n}", *(_port(n, 2, host)[0] for host in (11, 12))]
    sources = f"ip4.src == {{10.{n}.1.11, 10.{n}.1.12}} && tcp.dst == {{22, 80, 443}}"
    yield [
        "acl-add",
        f"web{n}",
        "to-lport",
        "1002",
        f"outport == @web{n} && {sources}",
        "allow-related",
    ]
    yield ["acl-add", f"web{n}", "to-lport", "1000", f"outport == @web{n} && ip4", "drop"]
    yield ["lb-add", f"lb{n}", f"172.16.{n}.1:80", f"10.{n}.2.11:80,10.{n}.2.12:80", "tcp"]
    yield ["ls-lb-add", f"net{n}-1", f"lb{n}"]


_CHANGES: dict[str, _Commands] = {
    "2-acl": [["acl-add", "net1-1", "to-lport", "1003", "tcp.dst == 23", "drop"]],
    "3-port": _add_port(1, 2, 14),
    "4-portgroup": [["pg-set-ports", "web1", *(_port(1, 2, host)[0] for host in (11, 12, 14))]],
    "5-backend": [["--may-exist", "lb-add", "lb1", "172.16.1.1:80", "10.1.2.14:80,10.1.2.11:80"]],
}


def _plug(name: str) -> list[list[str]]:
    options = "type=dummy", f"external_ids:iface-id={name}"
    return [["add-port", "br-int", name], ["set", "interface", name, *options]]


def write_dumps(folder: Path, tenants: int) -> list[Path]:
    """A dump for the start and one after each change. A tenant has about 800 rules."""
    with closing(OvsSandbox()) as ovs, ExitStack() as daemons:
        north, south = (f"unix:{ovs.folder}/{name}.sock" for name in ("nb", "sb"))
        inside = [
            "env",
            *(f"{x}_{y}DIR={ovs.folder}" for x in ("OVS", "OVN") for y in ("RUN", "LOG")),
        ]

        def start(*command: str) -> None:
            daemon = subprocess.Popen([*inside, *command, "-vconsole:off", "-vsyslog:off"])
            daemons.callback(daemon.wait)
            daemons.callback(daemon.terminate)

        def dump(name: str, commands: _Commands) -> Path:
            nbctl = ("ovn-nbctl", f"--db={north}", "--timeout=120", "--wait=hv")
            ovs.run(*nbctl, *(word for each in commands for word in ("--", *each)))
            plugs = [
                x for each in commands if each[0] == "lsp-set-port-security" for x in _plug(each[1])
            ]
            if plugs:
                ovs.vsctl(*plugs)
            for _ in range(3):
                ovs.run(*nbctl, "sync")
            kinds = ("flows", "groups", "meters")
            texts = (ovs.run("ovs-ofctl", "-OOpenFlow13", f"dump-{x}", "br-int") for x in kinds)
            (path := folder / f"ovn-{name}.txt").write_text("".join(texts))
            return path

        for name, address in (("nb", north), ("sb", south)):
            file = ovs.folder / f"{name}.db"
            ovs.run("ovsdb-tool", "create", file, f"/usr/share/ovn/ovn-{name}.ovsschema")
            start("ovsdb-server", str(file), f"--remote=p{address}")
        settings = [f"ovn-remote={south}", "system-id=hv1", "ovn-bridge-datapath-type=dummy"]
        settings += ["ovn-encap-type=geneve", "ovn-encap-ip=127.0.0.1"]
        ovs.vsctl(["set", "open", ".", *(f"external_ids:{each}" for each in settings)])
        start("ovn-northd", f"--ovnnb-db={north}", f"--ovnsb-db={south}")
        start("ovn-controller", f"unix:{ovs.folder}/db.sock")
        ovs.vsctl(["wait-until", "bridge", "br-int"])
        network = [command for tenant in range(1, tenants + 1) for command in _tenant(tenant)]
        return [dump(*each) for each in ({"1-before": network} | _CHANGES).items()]
