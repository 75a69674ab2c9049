"""The words that the editor completes."""

from updater.formats.config.configuration_file import SECTIONS
from updater.formats.ofctl.extensions import READERS
from updater.formats.ofctl.matches import FIELD_NAMES, PROTOCOLS
from updater.network.topology import Topology

_ATTRIBUTES = ("priority", "table", "cookie", "idle_timeout", "hard_timeout", "actions")
_ACTIONS = (
    *("output:", "drop", "set_field:", "load:", "push_vlan:", "pop_vlan", "push_mpls:"),
    *("pop_mpls:", "set_queue:", "group:", "meter:", "goto_table:", "write_metadata:", "dec_ttl"),
    *("write_actions(", "clear_actions", "ct(", "learn(", "clone(", "mod_dl_src:", "mod_dl_dst:"),
    *("mod_nw_src:", "mod_nw_dst:", "mod_vlan_vid:", "NORMAL", "FLOOD", "IN_PORT", "CONTROLLER"),
)
_COMMANDS = (
    *("ovs-ofctl", "add-flow", "mod-flows", "del-flows", "--strict", "add-group", "mod-group"),
    *("del-groups", "add-meter", "mod-meter", "del-meter"),
)


def vocabulary(topology: Topology | None) -> dict[str, list[str]]:
    """The words by kind. Those of fields and protocols are the parser's own."""
    return {
        "field": [f"{name}=" for name in (*_ATTRIBUTES, *FIELD_NAMES) if name.islower()],
        "protocol": list(PROTOCOLS),
        "action": [*_ACTIONS, *READERS],
        "command": list(_COMMANDS),
        "section": [f"{name}:" for name in SECTIONS],
        "name": [*topology.switches, *topology.hosts] if topology else [],
    }
