"""Open vSwitch's `learn` action, with a limit. os-ken has only the older form without one."""

import struct
from typing import Any

from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from updater.network import fields as f
from updater.network.actions import Output, ReservedPort, SetField
from updater.network.flows import DESTINATIONS, SOURCES, WITH_PORTS
from updater.network.messages import Learn
from updater.openflow.wire.instructions import as_instruction, pack_action_list
from updater.openflow.wire.oxm import oxm_name
from updater.openflow.wire.rules import pack_actions

_LEARN_WITH_LIMIT = 45
_TELL_REMOVAL = 1
_FIXED_BYTES = 32
_SHORT_PORT_BITS = 16


def _runs(mask: int) -> list[tuple[int, int]]:
    """The offset and the width of each run of ones."""
    runs = []
    while mask:
        offset = (mask & -mask).bit_length() - 1
        width = (~(mask >> offset) & (mask >> offset) + 1).bit_length() - 1
        runs.append((offset, width))
        mask &= ~0 << offset + width
    return runs


def _match_specs(message: Learn) -> list[Any]:
    match = message.rule.match
    version = match.exact(f.DL_TYPE) or 0
    copied = [f.NW_PROTO, SOURCES[version], DESTINATIONS[version]]
    copied += [f.TP_SRC, f.TP_DST] if match.exact(f.NW_PROTO) in WITH_PORTS else []
    copied = [field for field in copied if match.exact(field) is None]
    specs = [
        parser.NXFlowSpecMatch(
            value >> offset & (1 << width) - 1, (oxm_name(field, match), offset), width
        )
        for field, value, mask in match.fields()
        if field not in copied
        for offset, width in _runs(mask)
    ]
    names = ((oxm_name(field, match), field.width) for field in copied)
    return specs + [parser.NXFlowSpecMatch((name, 0), (name, 0), width) for name, width in names]


def encode_learning(message: Learn) -> bytes:
    """A learned rule can output only to a port that a field has, so each goes in a register."""
    rule, specs = message.rule, _match_specs(message)
    loads: list[Any] = []
    for action in rule.actions:
        if isinstance(action, SetField):
            target = (oxm_name(action.field, rule.match), 0)
            specs.append(parser.NXFlowSpecLoad(action.value, target, action.field.width))
        elif isinstance(action, Output):
            register = f"reg{len(loads)}"
            # In its 16-bit form, a reserved port is the low half of the 32-bit one.
            port = action.port & 0xFFFF if action.port in list(ReservedPort) else action.port
            loads.append(parser.OFPActionSetField(**{register: port}))
            specs.append(parser.NXFlowSpecOutput((register, 0), _SHORT_PORT_BITS))
    learn = parser.NXActionLearn(
        0, specs, message.idle_seconds, 0, message.priority, message.cookie, _TELL_REMOVAL
    )
    skip = ofp.OFP_INSTRUCTION_ACTIONS_SIZE
    old = bytearray(pack_actions([learn])[skip:])
    limited = old[:_FIXED_BYTES] + struct.pack("!I4x", message.limit) + old[_FIXED_BYTES:]
    struct.pack_into("!H", limited, 2, len(limited))
    struct.pack_into("!H", limited, 8, _LEARN_WITH_LIMIT)
    own = pack_action_list(rule.actions, rule.match)
    return as_instruction(pack_actions(loads)[skip:] + limited + own)
