"""What the JSON of Ryu, ONOS and Kytos has in common: OpenFlow's own names and numbers."""

from collections.abc import Iterable

from updater.formats.errors import BadValueError, quoted
from updater.network.actions import ReservedPort

_FIELDS = {
    **{"ipv4_src": "nw_src", "ipv4_dst": "nw_dst", "ipv6_flabel": "ipv6_label"},
    **{"icmpv4_type": "icmp_type", "icmpv4_code": "icmp_code", "mpls_lab": "mpls_label"},
    **{"ipv6_nd_target": "nd_target", "ipv6_nd_sll": "nd_sll", "ipv6_nd_tll": "nd_tll"},
}
_RANKS = {"meter": 0, "clear_actions": 2, "write_actions": 3, "write_metadata": 4, "goto_table": 5}
_PORTS = {port.value & mask: port.name for port in ReservedPort for mask in (-1, 0xFFFF)}


def field_name(name: str) -> str:
    """Give ovs-ofctl's name for a controller's field."""
    return _FIELDS.get(name.lower(), name.lower())


def port_term(text: str) -> str:
    """A reserved port by its name, however it was given."""
    try:
        return _PORTS.get(int(text, 0), text)
    except ValueError:
        return text.upper().removeprefix("OFPP_") if text.upper().startswith("OFPP_") else text


def output_term(port: str, max_len: str = "65535") -> str:
    """Give the action that outputs to a controller's port."""
    name = port_term(port)
    return f"CONTROLLER:{max_len}" if name.upper() == "CONTROLLER" else f"output:{name}"


def unsupported(name: str) -> BadValueError:
    """Make the error for an action that cannot be written."""
    return BadValueError(f"the action {quoted(name)} is not one that Cutover can encode")


def joined_actions(terms: Iterable[str]) -> str:
    """With the instructions in the order in which a switch carries them out."""

    def rank(term: str) -> int:
        return _RANKS.get(term.partition(":")[0].partition("(")[0], 1)

    return ",".join(sorted(filter(None, terms), key=rank)) or "drop"
