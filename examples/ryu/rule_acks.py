"""A Ryu app that adds a rule, and hears from Cutover's proxy when it works.

Run it with `osken-manager rule_acks.py`. For `ryu-manager`, write `ryu` for `os_ken` and `RyuApp`
for `OSKenApp`.
"""

from typing import Any

from os_ken.base.app_manager import OSKenApp
from os_ken.controller import ofp_event
from os_ken.controller.handler import MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

ACKS = {0xC07E: "confirmed", 0xC07F: "assumed"}


class RuleAcks(OSKenApp):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.waiting: dict[tuple[int, int], str] = {}

    @set_ev_cls(ofp_event.EventOFPStateChange, MAIN_DISPATCHER)
    def connected(self, event: Any) -> None:
        switch = event.datapath
        switch.send_msg(parser.OFPEchoRequest(switch, b"cutover rule-acks"))
        match = parser.OFPMatch(eth_type=0x0800, ipv4_dst="10.0.0.2")
        output = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [parser.OFPActionOutput(2)])
        change = parser.OFPFlowMod(switch, priority=10, match=match, instructions=[output])
        self.waiting[switch.id, switch.set_xid(change)] = "the rule for 10.0.0.2"
        switch.send_msg(change)

    @set_ev_cls(ofp_event.EventOFPErrorMsg, MAIN_DISPATCHER)
    def answered(self, event: Any) -> None:
        error = event.msg
        if rule := self.waiting.pop((error.datapath.id, error.xid), None):
            is_ack = error.type == ofp.OFPET_FLOW_MOD_FAILED and error.code in ACKS
            state = ACKS[error.code] if is_ack else "refused"
            self.logger.info("switch %d: %s is %s", error.datapath.id, rule, state)
