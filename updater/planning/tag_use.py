"""What a plan says of its version tag, so that the tag can be tried before it is relied on."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from updater.formats.ofctl.rules import format_rule, parse_rule
from updater.network.actions import Action
from updater.network.match import Match
from updater.network.rule import Rule
from updater.network.topology import Port


@dataclass(frozen=True, slots=True)
class TagUse:
    """A tag, and the links that it crosses."""

    name: str
    """What `ruled_out` calls it: dl_src, vlan-label, vlan, dscp or pcp."""
    stamp: tuple[Action, ...]
    match: Match
    """It takes a stamped packet. With the prerequisites of `stamp`: IPv4 for DSCP."""
    strip: tuple[Action, ...]
    links: tuple[tuple[Port, Port], ...] = ()
    """Each as the port that tagged packets leave by, and the port that they arrive at."""

    def to_json(self) -> dict[str, Any]:
        """The stamp and the strip are written as rules, both with the tag's match."""
        return {
            "name": self.name,
            "stamp": format_rule(Rule(self.match, self.stamp)),
            "strip": format_rule(Rule(self.match, self.strip)),
            "links": [[str(near), str(far)] for near, far in self.links],
        }

    @classmethod
    def from_json(cls, document: Mapping[str, Any]) -> "TagUse":
        """The reverse of `to_json`."""
        stamp, strip = parse_rule(document["stamp"]), parse_rule(document["strip"])
        links = tuple((_port(near), _port(far)) for near, far in document["links"])
        return cls(document["name"], stamp.actions, strip.match, strip.actions, links)


def _port(text: str) -> Port:
    switch, _, number = text.rpartition(":")
    return Port(switch, int(number))


def merged(uses: Iterable[TagUse]) -> tuple[TagUse, ...]:
    """Each tag once, with all its links."""
    links: dict[TagUse, set[tuple[Port, Port]]] = {}
    for use in uses:
        links.setdefault(replace(use, links=()), set()).update(use.links)
    return tuple(replace(use, links=tuple(sorted(each))) for use, each in links.items())
