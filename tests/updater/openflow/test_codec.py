from tests.support.rules import SPELLINGS
from updater.formats.ofctl.rules import parse_rule
from updater.network.messages import FlowMod, Identity, PacketOut, Sweep
from updater.openflow.codec import encode
from updater.openflow.switch_codec import decode_request, flow_mod_key, split_messages


def test_every_rule_survives_the_wire_in_pieces_of_any_size():
    sent = [FlowMod(n, parse_rule(text)) for n, text in enumerate(SPELLINGS)] + [
        PacketOut(3, b"hi"),
        Sweep(1, 99),
        FlowMod(2, parse_rule("actions=1"), lifetime_seconds=9),
    ]
    data, buffer, received = b"".join(map(encode, sent)), bytearray(), []
    for start in range(0, len(data), 7):
        buffer += data[start : start + 7]
        received += (
            decode_request(message, 1, Identity("", (), 1)) for message in split_messages(buffer)
        )
    assert received == sent


def test_changes_of_one_rule_share_a_key_that_no_other_has():
    def key(text, delete=False):
        return flow_mod_key(encode(FlowMod(1, parse_rule(text), delete)))

    assert key("ip,actions=1") == key("cookie=5,ip,actions=2") == key("ip,actions=1", delete=True)
    assert len({key("ip,actions=1"), key("arp,actions=1"), key("priority=1,ip,actions=1")}) == 3
