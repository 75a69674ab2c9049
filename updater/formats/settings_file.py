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
    parse_number,
    parse_seconds,
)
from updater.network.configuration import ProbeField, Settings, TagField
from updater.network.fields import DL_SRC, IP_DSCP

Choice = TypeVar("Choice", bound=StrEnum)

_TIMES = {"drain_delay": "drain_seconds", "max_lag": "lag_seconds", "settle_time": "settle_seconds"}
_KEYS = ("tag_field", "tag_value", "probe_field", "probe_values", "sequential_batch", *_TIMES)
_HIGHEST_TAG = {TagField.VLAN: 4094, TagField.DSCP: 63}
_PROBE_FIELDS = {ProbeField.DSCP: IP_DSCP, ProbeField.DL_SRC: DL_SRC}


def _choice(check: Checker, keys: dict[str, Node], key: str, default: Choice) -> Choice:
    def parse(text: str) -> Choice:
        try:
            return type(default)(text.lower())
        except ValueError:
            choices = " or ".join(type(default))
            raise BadValueError(f"{key} is {choices}, not {quoted(text)}") from None

    return check.value(keys.get(key), key, parse) or default


def _count(check: Checker, keys: dict[str, Node], key: str, highest: int) -> int | None:
    return check.value(keys.get(key), key, lambda text: parse_number(text, key, highest, lowest=1))


def _probe_values(check: Checker, node: Node | None, field: ProbeField) -> tuple[int, ...]:
    values: list[int] = []
    for item in check.items(node, "probe_values"):
        value = check.value(item, "a probe value", partial(parse_field_value, _PROBE_FIELDS[field]))
        if value == 0:
            check.problem(item.line, "0 cannot mark probes: ordinary packets carry it")
        elif value is not None and value not in values:
            values.append(value)
    return tuple(values)


def read_settings(check: Checker, node: Node | None) -> Settings:
    keys = check.record(node, "settings", [], _KEYS)
    tag_field = _choice(check, keys, "tag_field", TagField.VLAN)
    probe_field = _choice(check, keys, "probe_field", ProbeField.DSCP)
    times = {name: check.value(keys.get(key), key, parse_seconds) for key, name in _TIMES.items()}
    return Settings(
        tag_field,
        _count(check, keys, "tag_value", _HIGHEST_TAG[tag_field]),
        probe_field=probe_field,
        probe_values=_probe_values(check, keys.get("probe_values"), probe_field),
        sequential_batch=_count(check, keys, "sequential_batch", 10_000),
        **{name: time for name, time in times.items() if time is not None},
    )


def settings_document(settings: Settings) -> dict[str, Any]:
    field = _PROBE_FIELDS[settings.probe_field]
    return {
        "tag_field": settings.tag_field,
        "tag_value": settings.tag_value,
        "probe_field": settings.probe_field,
        "probe_values": [format_field_value(field, value) for value in settings.probe_values],
        "sequential_batch": settings.sequential_batch,
        **{key: f"{getattr(settings, name):.9f}" for key, name in _TIMES.items()},
    }
