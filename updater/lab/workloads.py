"""Networks and updates to measure with."""

from updater.formats.ofctl.rules import parse_rule
from updater.lab.traffic import Flow
from updater.network.configuration import Configuration
from updater.network.rule import Rule
from updater.network.topology import Host, Link, Port, Switch, Topology

TRIANGLE = Topology(
    {"s1": Switch(1), "s2": Switch(2), "s3": Switch(3)},
    (
        Link((Port("s1", 2), Port("s2", 1))),
        Link((Port("s2", 2), Port("s3", 2))),
        Link((Port("s1", 3), Port("s3", 3))),
    ),
    {"h1": Host(Port("s1", 1)), "h2": Host(Port("s3", 1))},
)


def triangle(flows: int = 300) -> tuple[Configuration, Configuration, list[Flow]]:
    """The experiment of the RUM paper: flows from h1 to h2 move from s1-s3 to s1-s2-s3."""
    addresses = [
        f"nw_src=10.1.{n >> 8}.{n & 255},nw_dst=10.2.{n >> 8}.{n & 255}" for n in range(flows)
    ]

    def to(port: int) -> tuple[Rule, ...]:
        return tuple(parse_rule(f"priority=100,ip,{a},actions=output:{port}") for a in addresses)

    return (
        Configuration(TRIANGLE, {"s1": to(3), "s3": to(1)}),
        Configuration(TRIANGLE, {"s1": to(2), "s2": to(2), "s3": to(1)}),
        [Flow.of(TRIANGLE.hosts["h1"].at, f"udp,{pair}") for pair in addresses],
    )


def ring(switches: int, rules_each: int) -> Configuration:
    """Each switch has a host, whose packets cross one link and leave at the next switch's."""
    names = [f"s{number + 1}" for number in range(switches)]
    links = tuple(Link((Port(names[n - 1], 2), Port(name, 3))) for n, name in enumerate(names))
    hosts = {f"h{n}": Host(Port(name, 1)) for n, name in enumerate(names, 1)}
    topology = Topology({name: Switch(n) for n, name in enumerate(names, 1)}, links, hosts)
    rules = {
        name: tuple(
            parse_rule(f"priority=100,ip,nw_dst=10.{home}.{n >> 8}.{n & 255},actions=output:{port}")
            for home, port in ((number, 1), ((number + 1) % switches, 2))
            for n in range(rules_each // 2)
        )
        for number, name in enumerate(names)
    }
    return Configuration(topology, rules)
