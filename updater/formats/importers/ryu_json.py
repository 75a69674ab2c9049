"""The statistics and the add bodies of Ryu's `ofctl_rest`, as rules in ovs-ofctl syntax."""

import re
from functools import lru_cache
from typing import Any

from updater.formats.errors import BadValueError, unknown
from updater.formats.importers.loose_json import Record, member, records, scalar
from updater.formats.importers.rest_terms import (
    field_name,
    joined_actions,
    output_term,
    port_term,
    unsupported,
)
from updater.formats.ofctl.rules import FLAGS
from updater.formats.values import parse_number

_ATTRIBUTES = {"table_id": "table", "cookie": "cookie"} | {
    name: name for name in ("idle_timeout", "hard_timeout")
}
_KEYS = {
    *(*_ATTRIBUTES, "priority", "flags", "match", "actions", "instructions", "dpid"),
    *("cookie_mask", "buffer_id", "out_port", "out_group", "length", "importance"),
    *("packet_count", "byte_count", "duration_sec", "duration_nsec"),
}
_ACTIONS = {
    **{name: (name, "ethertype") for name in ("push_vlan", "push_mpls", "pop_mpls")},
    **{name: (name, None) for name in ("pop_vlan", "strip_vlan", "dec_mpls_ttl", "clear_actions")},
    "dec_nw_ttl": ("dec_ttl", None),
    "set_nw_ttl": ("mod_nw_ttl", "nw_ttl"),
    "set_mpls_ttl": ("set_mpls_ttl", "mpls_ttl"),
    "set_queue": ("set_queue", "queue_id"),
    "group": ("group", "group_id"),
    "meter": ("meter", "meter_id"),
    "goto_table": ("goto_table", "table_id"),
    "write_metadata": ("write_metadata", "metadata"),
    **{
        f"set_{name}": (f"mod_{name}", name)
        for name in (
            *("vlan_vid", "vlan_pcp", "dl_src", "dl_dst", "nw_src", "nw_dst", "nw_tos"),
            *("tp_src", "tp_dst"),
        )
    },
}
_UNENCODABLE = re.compile(r"copy_ttl_\w+|\w+_pbb|experimenter|nx_\w+|unknown")
_DEFAULT_LENGTH = "65509"


def _term(kind: str, argument: str) -> str:
    if kind not in _ACTIONS:
        if _UNENCODABLE.fullmatch(kind):
            raise unsupported(kind.upper())
        raise BadValueError(unknown("action", kind, ["output", "set_field", *_ACTIONS]))
    name, key = _ACTIONS[kind]
    return f"{name}:{scalar(argument, f'{key} of {kind.upper()}')}" if key else name


def _set_field(name: Any, value: Any) -> str:
    return f"set_field:{scalar(value, 'value')}->{field_name(scalar(name, 'field'))}"


@lru_cache(maxsize=4096)
def _listed_action(text: str) -> str:
    kind, _, argument = (part.strip() for part in text.partition(":"))
    match kind.lower():
        case "output":
            return output_term(scalar(argument, "a port"))
        case "set_field":
            return _set_field(*argument.strip("{} ").partition(":")[::2])
    return _term(kind.lower(), argument)


def _action(action: Any, depth: int = 0) -> str:
    if isinstance(action, str):
        return _listed_action(action)
    if not isinstance(action, Record) or depth > 1:
        raise BadValueError("an action is a string, or an object with a type")
    kind = "write_actions" if "write_actions" in action else scalar(action.get("type"), "type")
    match kind := kind.lower():
        case "write_actions":
            inner = action.get("write_actions", action.get("actions"))
            return f"write_actions({_actions(inner, depth + 1)})"
        case "apply_actions":
            return _actions(action.get("actions"), depth + 1).removeprefix("drop")
        case "output":
            action.only("OUTPUT", {"type", "port", "max_len", "len"})
            length = scalar(action.get("max_len", _DEFAULT_LENGTH), "max_len")
            return output_term(scalar(action.get("port"), "port"), length)
        case "set_field":
            return _set_field(action.get("field"), action.get("value"))
        case "write_metadata" if "metadata_mask" in action:
            parts = (scalar(action.get(key), key) for key in ("metadata", "metadata_mask"))
            return _term(kind, "/".join(parts))
    return _term(kind, action.get(_ACTIONS.get(kind, ("", ""))[1] or "", ""))


def _actions(actions: Any, depth: int = 0) -> str:
    if not isinstance(actions, list):
        raise BadValueError("actions must be a list")
    if len(actions) == 1:
        return _action(actions[0], depth) or "drop"
    return joined_actions(_action(action, depth) for action in actions)


@lru_cache(maxsize=256)
def _field(name: str) -> str:
    return field_name(scalar(name, "a field"))


def _match_term(name: str, value: str) -> str:
    if name in ("dl_vlan", "vlan_vid"):
        # Ryu adds the present bit to a decimal id, and takes any other form as it is.
        return (
            f"dl_vlan={value}" if value.isdigit() and int(value[:9]) < 4096 else f"vlan_vid={value}"
        )
    return f"{_field(name)}={port_term(value) if name == 'in_port' else value}"


def _bucket(bucket: Record) -> str:
    bucket.only("a bucket", {"weight", "watch_port", "watch_group", "actions", "len"})
    options = (
        (key, scalar(bucket[key], key)) for key in sorted(bucket.keys() - {"actions", "len"})
    )
    kept = [f"{key}:{value}," for key, value in options if value != str(2**32 - 1)]
    return f"bucket={''.join(kept)}actions={_actions(bucket.get('actions', []))}"


def ryu_rule(flow: Record) -> str:
    """Give a flow or a group of Ryu in ovs-ofctl syntax."""
    if "buckets" in flow:
        flow.only("a group", {"dpid", "type", "group_id", "buckets", "length"})
        head = f"group_id={scalar(flow.get('group_id'), 'group_id')}"
        kind = f"type={scalar(flow.get('type', 'all'), 'type')}"
        return ",".join([head, kind, *map(_bucket, records(flow["buckets"], "buckets"))])
    flow.only("a flow", _KEYS)
    terms = [f"{name}={scalar(flow[key], key)}" for key, name in _ATTRIBUTES.items() if key in flow]
    terms.append(f"priority={scalar(flow.get('priority', '0'), 'priority')}")
    if flow.get("flags", "0") != "0":
        flags = parse_number(scalar(flow["flags"], "flags"), "flags", 0xFFFF)
        terms += (name for name, bit in FLAGS.items() if flags & bit)
    for name, value in member(flow, "match").items():
        terms.append(_match_term(name, scalar(value, name)))
    return (
        f"{','.join(terms)},actions={_actions(flow.get('instructions', flow.get('actions', [])))}"
    )
