"""The flows of Kytos's `flow_manager`, as rules in ovs-ofctl syntax."""

from updater.formats.errors import BadValueError, quoted
from updater.formats.importers.loose_json import Record, member, records, scalar
from updater.formats.importers.rest_terms import (
    field_name,
    joined_actions,
    output_term,
    port_term,
    unsupported,
)

_ATTRIBUTES = {"table_id": "table"} | {
    name: name for name in ("priority", "cookie", "idle_timeout", "hard_timeout")
}
_KEYS = {
    *(*_ATTRIBUTES, "match", "actions", "instructions"),
    *("switch", "id", "stats", "cookie_mask", "owner", "table_group"),
}
_TAG_TYPES = {"s": "0x88a8", "c": "0x8100"}


def _action(item: Record) -> str:
    def value(key: str) -> str:
        return scalar(item.get(key), key)

    match kind := scalar(item.get("action_type", item.get("instruction_type")), "its type").lower():
        case "output":
            return output_term(value("port"))
        case "push_vlan":
            if (tag := value("tag_type").lower()) not in _TAG_TYPES:
                raise BadValueError(f"tag_type is s or c, not {quoted(tag)}")
            return f"push_vlan:{_TAG_TYPES[tag]}"
        case "pop_vlan" | "clear_actions":
            return kind
        case "set_vlan":
            return f"set_field:{value('vlan_id')}->vlan_vid"
        case "set_queue":
            return f"set_queue:{value('queue_id')}"
        case "goto_table":
            return f"goto_table:{value('table_id')}"
        case "meter":
            return f"meter:{value('meter_id')}"
        case "write_metadata":
            return f"write_metadata:{value('metadata')}/{value('metadata_mask')}"
        case "apply_actions" | "write_actions" if "instruction_type" in item:
            inner = records(item.get("actions", []), "actions")
            if any("instruction_type" in each for each in inner):
                raise BadValueError("an instruction cannot be inside another")
            terms = ",".join(map(_action, inner))
            return terms if kind == "apply_actions" else f"write_actions({terms})"
    raise unsupported(kind)


def _match_term(name: str, value: str) -> str:
    if name == "dl_vlan" and "/" in value:
        vid, _, mask = value.partition("/")
        if vid.isdigit() and mask.isdigit():
            return f"vlan_vid={int(vid[:9]) | 0x1000}/{int(mask[:9]) | 0x1000}"
    if name == "dl_vlan" and value == "0":
        return "vlan_tci=0"
    return f"{field_name(name)}={port_term(value) if name == 'in_port' else value}"


def kytos_rule(flow: Record) -> str:
    """Give a flow of Kytos in ovs-ofctl syntax."""
    flow.only("a flow", _KEYS)
    terms = [f"{name}={scalar(flow[key], key)}" for key, name in _ATTRIBUTES.items() if key in flow]
    terms += (
        _match_term(scalar(name, "a field"), scalar(value, name))
        for name, value in member(flow, "match").items()
    )
    listed = flow.get("instructions") or flow.get("actions", [])
    actions = joined_actions(map(_action, records(listed, "actions")))
    return ",".join([*terms, f"actions={actions}"])
