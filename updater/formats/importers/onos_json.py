"""The flows of ONOS's REST API, as rules in ovs-ofctl syntax."""

from updater.formats.errors import BadValueError
from updater.formats.importers.loose_json import Record, member, records, scalar
from updater.formats.importers.rest_terms import (
    field_name,
    joined_actions,
    output_term,
    port_term,
    unsupported,
)

_KEYS = {
    *("priority", "timeout", "ispermanent", "deviceid", "tableid", "treatment", "selector"),
    *("id", "appid", "groupid", "state", "life", "livetype", "lastseen", "packets", "bytes"),
    "tablename",
}
_PLAIN = {
    **{"group": "group", "meter": "meter", "table": "goto_table"},
    **{"vlan_pop": "pop_vlan", "mpls_push": "push_mpls", "mpls_pop": "pop_mpls"},
    **{"dec_ttl": "dec_ttl", "dec_mpls_ttl": "dec_mpls_ttl", "metadata": "write_metadata"},
}
_SET = ("eth_", "ipv4_", "ipv6_", "tcp_", "udp_", "arp_", "mpls_label", "tunnel_id", "vlan_pcp")
_VLANS = {"-1": "vlan_tci=0", "none": "vlan_tci=0", "4096": "vlan_tci=0x1000/0x1000"}


def _value(item: Record) -> str:
    """Each kind has its own name for its one value, and for its mask."""
    keys = sorted(item.keys() - {"type", "subtype"}, key=lambda key: key.endswith("mask"))
    if len(keys) > 1 + any(key.endswith("mask") for key in keys):
        raise BadValueError(f"{' and '.join(keys[:2])} cannot both be given")
    return "/".join(scalar(item[key], key) for key in keys)


def _criterion(criterion: Record) -> str:
    kind = scalar(criterion.get("type"), "type").lower().removesuffix("_masked")
    value = _value(criterion)
    if kind == "vlan_vid":
        return _VLANS.get(value.lower().replace("any", "4096"), f"dl_vlan={value}")
    return f"{field_name(kind)}={port_term(value) if kind == 'in_port' else value}"


def _instruction(item: Record) -> str:
    kind = scalar(item.get("subtype", item.get("type")), "type").lower()
    match kind:
        case "noaction":
            return ""
        case "output":
            return output_term(scalar(item.get("port"), "port"))
        case "queue":
            queue = f"set_queue:{scalar(item.get('queueid'), 'queueId')}"
            return (
                f"{queue},{output_term(scalar(item['port'], 'port'))}" if "port" in item else queue
            )
        case "vlan_push":
            return f"push_vlan:{_value(item) or '0x8100'}"
        case "vlan_id":
            return f"set_field:{_value(item)}->vlan_vid"
    if kind in _PLAIN:
        return f"{_PLAIN[kind]}:{_value(item)}".removesuffix(":")
    if kind.startswith(_SET):
        return f"set_field:{_value(item)}->{field_name(kind)}"
    raise unsupported(kind.upper())


def onos_rule(flow: Record) -> str:
    """Give a flow of ONOS in ovs-ofctl syntax."""
    flow.only("a flow", _KEYS)
    selector, treatment = member(flow, "selector"), member(flow, "treatment")
    selector.only("the selector", {"criteria"})
    treatment.only("the treatment", {"instructions", "deferred", "cleardeferred"})
    terms = [f"priority={scalar(flow.get('priority'), 'priority')}"]
    terms.append(f"table={scalar(flow.get('tableid', '0'), 'tableId')}")
    if scalar(flow.get("ispermanent", True), "isPermanent").lower() in ("0", "false"):
        terms.append(f"idle_timeout={scalar(flow.get('timeout'), 'timeout')}")
    terms += map(_criterion, records(selector.get("criteria", []), "criteria"))
    actions = list(map(_instruction, records(treatment.get("instructions", []), "instructions")))
    if deferred := records(treatment.get("deferred", []), "deferred"):
        actions.append(f"write_actions({joined_actions(map(_instruction, deferred))})")
    if treatment.get("cleardeferred") in (True, "true"):
        actions.append("clear_actions")
    return f"{','.join(terms)},actions={joined_actions(actions)}"
