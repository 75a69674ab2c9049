"""The `settings` of a configuration file."""

from enum import StrEnum
from functools import partial
from typing import Any, TypeVar

from updater.formats.checker import Checker
from updater.formats.errors import BadValueError, quoted
from updater.formats.tree import Node
from updater.formats.values import (
    format_field_value,
    parse_field_value,
    parse_flag,
    parse_number,
    parse_seconds,
)
from updater.network.configuration import ProbeField, Settings, TagField
from updater.network.fields import DL_SRC, IP_DSCP
from updater.network.rule import GROUP_TABLE, LAST_TABLE, METER_TABLE

Choice = TypeVar("Choice", bound=StrEnum)

_TIMES = {
    "drain_delay": "drain_seconds",
    "max_lag": "lag_seconds",
    "settle_time": "settle_seconds",
    "max_plan_time": "plan_seconds",
}
_KEYS = ("tag_field", "tag_value", "probe_field", "probe_values", "sequential_batch", *_TIMES)
_OWNERS = ("unmanaged_tables", "unmanaged_cookies")
_AUTO = "auto"
_HIGHEST_TAG = {TagField.VLAN: 4094, TagField.DSCP: 63, TagField.PCP: 7, TagField.DL_SRC: 1}
_NUMBERED = {"groups": GROUP_TABLE, "meters": METER_TABLE}
_PROBE_FIELDS = {ProbeField.DSCP: IP_DSCP, ProbeField.DL_SRC: DL_SRC}


def _choice(check: Checker, keys: dict[str, Node], key: str, default: Choice) -> Choice:
    def parse(text: str) -> Choice:
        try:
            return default if text.lower() == _AUTO else type(default)(text.lower())
        except ValueError:
            choices = f"{', '.join(type(default))} or {_AUTO}"
            raise BadValueError(f"{key} is {choices}, not {quoted(text)}") from None

    return check.value(keys.get(key), key, parse) or default


def _count(check: Checker, keys: dict[str, Node], key: str, highest: int) -> int | None:
    return check.value(keys.get(key), key, lambda text: parse_number(text, key, highest, lowest=1))


def _probe_values(check: Checker, items: list[Node], field: ProbeField) -> tuple[int, ...]:
    values: list[int] = []
    for item in items:
        value = check.value(item, "a probe value", partial(parse_field_value, _PROBE_FIELDS[field]))
        if value == 0:
            check.problem(item.line, "0 cannot mark probes: ordinary packets carry it")
        elif value is not None and value not in values:
            values.append(value)
    return tuple(values)


def _implied_probe_field(values: list[str]) -> ProbeField:
    """What `auto` means. Probe values that are not Ethernet addresses ask for DSCP."""
    return ProbeField.DSCP if values and ":" not in values[0] else ProbeField.DL_SRC


def _implied_tag_field(has_value: bool) -> TagField:
    """What `auto` starts with. A tag value asks for that VLAN."""
    return TagField.VLAN if has_value else TagField.DL_SRC


def _is_auto(node: Node | None) -> bool:
    return node is None or node.is_null or node.text.lower() == _AUTO


def parse_table(text: str) -> int:
    """Read a table's number, or the word for the groups or the meters."""
    return _NUMBERED.get(text.lower()) or parse_number(text, "a table", LAST_TABLE)


def parse_cookie(text: str) -> tuple[int, int]:
    """`VALUE` or `VALUE/MASK`."""
    value, slash, mask = text.partition("/")
    bits = parse_number(mask, "a cookie's mask", 2**64 - 1) if slash else 2**64 - 1
    return parse_number(value, "a cookie", 2**64 - 1) & bits, bits


def read_settings(check: Checker, node: Node | None) -> Settings:
    """Read the `settings` section. What it leaves out has its default."""
    keys = check.record(node, "settings", [], (*_KEYS, *_OWNERS, "allow_ties", "max_plan_mb"))
    tables, cookies = (check.items(keys.get(key), key) for key in _OWNERS)
    has_value = "tag_value" in keys and not keys["tag_value"].is_null
    tag_field = _choice(check, keys, "tag_field", _implied_tag_field(has_value))
    values = check.items(keys.get("probe_values"), "probe_values")
    implied = _implied_probe_field([item.text for item in values])
    probe_field = _choice(check, keys, "probe_field", implied)
    times = {name: check.value(keys.get(key), key, parse_seconds) for key, name in _TIMES.items()}
    return Settings(
        tag_field,
        _count(check, keys, "tag_value", _HIGHEST_TAG[tag_field]),
        probe_field=probe_field,
        probe_values=_probe_values(check, values, probe_field),
        sequential_batch=_count(check, keys, "sequential_batch", 10_000),
        plan_megabytes=_count(check, keys, "max_plan_mb", 2**24) or Settings().plan_megabytes,
        allows_ties=bool(check.value(keys.get("allow_ties"), "allow_ties", parse_flag)),
        tag_may_move=_is_auto(keys.get("tag_field")),
        probe_may_move=_is_auto(keys.get("probe_field")),
        unmanaged_tables=tuple(
            table for n in tables if (table := check.value(n, "a table", parse_table)) is not None
        ),
        unmanaged_cookies=tuple(
            cookie for n in cookies if (cookie := check.value(n, "a cookie", parse_cookie))
        ),
        **{name: time for name, time in times.items() if time is not None},
    )


def settings_document(settings: Settings) -> dict[str, Any]:
    """Give the `settings` section as plain values."""
    field = _PROBE_FIELDS[settings.probe_field]
    implied = _implied_tag_field(settings.tag_value is not None)
    tag_is_auto = settings.tag_may_move and settings.tag_field is implied
    values = [format_field_value(field, value) for value in settings.probe_values]
    probe_is_auto = settings.probe_may_move and settings.probe_field is _implied_probe_field(values)
    names = {number: name for name, number in _NUMBERED.items()}
    return {
        "tag_field": _AUTO if tag_is_auto else settings.tag_field,
        "tag_value": settings.tag_value,
        "probe_field": _AUTO if probe_is_auto else settings.probe_field,
        "probe_values": values,
        "sequential_batch": settings.sequential_batch,
        "max_plan_mb": settings.plan_megabytes,
        "allow_ties": settings.allows_ties,
        "unmanaged_tables": [names.get(table, table) for table in settings.unmanaged_tables],
        "unmanaged_cookies": [f"{v:#x}/{mask:#x}" for v, mask in settings.unmanaged_cookies],
        **{
            key: f"{getattr(settings, name):.9f}".rstrip("0").rstrip(".")
            for key, name in _TIMES.items()
        },
    }
