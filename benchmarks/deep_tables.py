"""Networks whose switches have several tables, as documents, old and new."""

from collections.abc import Callable, Sequence
from typing import Any

Document = dict[str, Any]

_LINKS = [
    *(["west:2", "north1:1"], ["west:3", "south1:1"], ["north1:2", "hub:1"], ["south1:2", "hub:2"]),
    *(["hub:3", "north2:1"], ["hub:4", "south2:1"], ["north2:2", "east:2"], ["south2:2", "east:3"]),
]
_BOTH_WAYS = {"north1": 2, "south1": 2, "north2": 2, "south2": 2, "east": 1}
_OUTPUTS = ({"west": 2, "hub": 3} | _BOTH_WAYS, {"west": 3, "hub": 4} | _BOTH_WAYS)


def _two_forks(rules_of: Callable[[str, int], list[str]]) -> list[Document]:
    """Only the two forks change, so the plain difference is as small as it can be."""
    return [
        {
            "switches": {name: {"dpid": n} for n, name in enumerate(outputs, 1)},
            "links": _LINKS,
            "hosts": {"office": {"at": "west:1"}, "servers": {"at": "east:1"}},
            "settings": {"allow_ties": True},
            "rules": {name: rules_of(name, port) for name, port in outputs.items()},
        }
        for outputs in _OUTPUTS
    ]


def _routes(count: int, port: int) -> list[str]:
    return [
        f"table=1,priority=24,ip,nw_dst=10.1.{n}.0/24,actions=output:{port}" for n in range(count)
    ]


def filters_before_routes(filters: int, routes: int) -> list[Document]:
    """Every switch filters and then routes, and all routes move on a path that forks twice."""
    access = [
        f"priority={1000 - n},tcp,nw_src=172.16.{n}.0/24,tp_dst={1000 + n},"
        f"actions={'goto_table:1' if n % 3 else 'drop'}"
        for n in range(filters)
    ]
    access.append("priority=1,ip,actions=goto_table:1")
    return _two_forks(lambda name, port: access + _routes(routes, port))


def behind_access_list(access: Sequence[str]) -> list[Document]:
    """Three routes move at both forks, behind the first switch's access list."""

    def rules(name: str, port: int) -> list[str]:
        first = list(access) if name == "west" else []
        return [*first, "priority=0,actions=goto_table:1", *_routes(3, port)]

    return _two_forks(rules)


def seven_tables(width: int = 30) -> list[Document]:
    """Each table looks at a field of its own, and one output of the last changes."""
    fields = ["nw_src=10.0.0.{}", "tp_src={}", "tp_dst={}", "ip_dscp={}"]
    fields += ["dl_src=02:00:00:00:00:{:02}", "dl_dst=02:00:00:00:00:{:02}"]
    rules = [
        f"table={table},priority=10,tcp,{field.format(n)},"
        f"actions=write_metadata:{n << 8 * table}/{255 << 8 * table},goto_table:{table + 1}"
        for table, field in enumerate(fields)
        for n in range(1, width + 1)
    ]
    last = [f"table=6,priority=10,ip,nw_dst=10.1.0.{n},actions=output:" for n in range(width)]
    return [
        {
            "switches": {"s1": {"dpid": 1}},
            "rules": {"s1": [*rules, f"{last[0]}{port}", *(f"{rule}2" for rule in last[1:])]},
        }
        for port in (2, 3)
    ]
