"""Finding the flows in a controller's JSON, and whose they are."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

from updater.formats.errors import BadValueError
from updater.formats.importers.json_templates import read_by_shapes
from updater.formats.importers.kytos_json import kytos_rule
from updater.formats.importers.listing import Listing, Owner
from updater.formats.importers.loose_json import Record, parse_loose_json, scalar
from updater.formats.importers.onos_json import onos_rule
from updater.formats.importers.registry import Format
from updater.formats.importers.ryu_json import ryu_rule
from updater.formats.values import parse_dpid
from updater.network.rule import OWN_COOKIE_PREFIX

_DEEPEST = 4
_NAMES: dict[Callable[[Record], str], str] = {
    ryu_rule: "Ryu JSON",
    onos_rule: "ONOS JSON",
    kytos_rule: "Kytos JSON",
}
_KYTOS_SIGNS = ('"action_type"', '"instruction_type"', '"flows"')
_COUNTERS = {"packet_count", "packets", "stats"}
_NOT_ON_SWITCH = ("PENDING_REMOVE", "REMOVED", "FAILED", "deleted")
_PARTS = {"match", "actions", "instructions", "selector", "treatment", "buckets"}
_START = re.compile(r"[{\[]\s*[\"{/#]|(?:\$\s*)?curl\s")
_SIGNS = re.compile(
    r'"(?:match|actions|flows|selector|treatment|buckets)\\?"\s*:|\A\{\s*"[0-9a-f:]+"\s*:\s*\[',
    re.IGNORECASE,
)
_DPID = re.compile(r"(?:of:|0x)?[0-9a-f:]+")


def _dpid(value: Any) -> int:
    text = scalar(value, "dpid").lower()
    return parse_dpid(f"0x{text[3:]}" if text.startswith("of:") else text)


class _Reader:
    def __init__(self, listing: Listing, is_kytos: bool) -> None:
        self._listing = listing
        self._is_kytos = is_kytos

    def take(self, value: Any, owner: Owner, line: int, depth: int = 0) -> None:
        line = value.line if isinstance(value, Record) else line
        try:
            if depth > _DEEPEST or not isinstance(value, list | Record):
                raise BadValueError("this is not a flow of Ryu, ONOS or Kytos")
            if isinstance(value, list):
                if owner is not None:
                    self._listing.cover(owner, line)
                for each in value:
                    self.take(each, owner, line, depth + 1)
            elif "flows" in value:
                value.only("a list of flows", {"flows", "force", "switches"})
                switches = value.get("switches")
                for each in map(_dpid, switches) if isinstance(switches, list) else [owner]:
                    self.take(value["flows"], each, line, depth + 1)
            elif value and all(map(_DPID.fullmatch, value)):
                for key, flows in value.items():
                    self.take(flows, _dpid(key), line, depth + 1)
            else:
                self._flow(value, owner)
        except BadValueError as error:
            for cause in error.causes:
                self._listing.check.problem(line, cause)

    def _flow(self, flow: Record, owner: Owner) -> None:
        if _PARTS.isdisjoint(flow):
            raise BadValueError("this object has neither a match nor actions")
        read: Callable[[Record], str] = kytos_rule if self._is_kytos else ryu_rule
        if "selector" in flow or "treatment" in flow:
            read = onos_rule
        named = flow.get("dpid", flow.get("deviceid", flow.get("switch")))
        cookie = str(flow.get("cookie"))
        self._listing.format = _NAMES[read]
        self._listing.is_dump |= not _COUNTERS.isdisjoint(flow)
        if (
            "packet_count" in flow
            and cookie.isdigit()
            and int(cookie[:30]) >> 48 == OWN_COOKIE_PREFIX
        ):
            self._listing.pass_over(flow.line, f"cookie {cookie}", "a rule of Cutover's own")
            return
        if flow.get("state") in _NOT_ON_SWITCH:
            self._listing.pass_over(flow.line, flow["state"], "the switch is not to have this flow")
            return
        self._listing.add(owner if named is None else _dpid(named), flow.line, read(flow))


def read_rest_json(text: str, listing: Listing) -> None:
    """Read the flows of Ryu, ONOS or Kytos into the listing."""
    lowered = text.lower()
    read = partial(_read, any(sign in lowered for sign in _KYTOS_SIGNS))
    if not read_by_shapes(text, listing, read):
        read(text, listing)


def _read(is_kytos: bool, text: str, listing: Listing) -> None:
    reader = _Reader(listing, is_kytos)
    for value in parse_loose_json(text, listing.check.file, listing):
        reader.take(value, None, 1)


def _recognises(_: str, content: str) -> bool:
    return bool(_START.match(content) and _SIGNS.search(content))


FORMAT = Format("a controller's JSON", _recognises, read_rest_json, rank=10)
