import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.rules import SPELLINGS
from updater.formats.errors import BadValueError
from updater.formats.ofctl.rules import format_rule, parse_rule


@pytest.mark.parametrize("text", SPELLINGS)
def test_printing_and_reading_back_changes_nothing(text):
    rule = parse_rule(text)
    assert parse_rule(format_rule(rule)) == rule


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        ("ip,nw_dst=10.0.0.77/24,actions=1", "ip,nw_dst=10.0.0.0/24,actions=output:1"),
        ("IP, NW_DST = 10.0.0.1/32 Actions=Output:1", "ip,nw_dst=10.0.0.1,actions=output:1"),
        ("dl_type=0x800,nw_proto=6,tcp_dst=22,actions=", "tcp,tp_dst=22,actions=drop"),
        ("nw_dst=10.0.0.1,arp,actions=drop", "arp,arp_tpa=10.0.0.1,actions=drop"),
        ("ip,nw_dst=0.0.0.0/0,nw_tos=32,actions=drop", "ip,ip_dscp=8,actions=drop"),
        ("dl_vlan=0xffff,actions=drop", "vlan_tci=0x0000/0x1fff,actions=drop"),
        ("vlan_tci=0,actions=drop", "vlan_tci=0x0000/0x1fff,actions=drop"),
        ("actions=mod_vlan_vid:5", "actions=push_vlan:0x8100,set_field:4101->vlan_vid"),
        ("dl_vlan=4,actions=mod_vlan_vid:5", "dl_vlan=4,actions=set_field:4101->vlan_vid"),
        ("ct_state=0x21/0x23,actions=drop", "ct_state=+new-est+trk,actions=drop"),
        ("xxreg0=0x5/0xff,actions=drop", "reg3=0x0005/0x00ff,actions=drop"),
        ("rarp,nw_src=1.2.3.4,actions=drop", "rarp,arp_spa=1.2.3.4,actions=drop"),
        ("actions=set_field:0x10/0xf0->reg0", "actions=load:0x1->NXM_NX_REG0[4..7]"),
        ("ip,actions=ct(commit zone=5 table=1)", "ip,actions=ct(commit,table=1,zone=5)"),
        ("udp,actions=mod_tp_dst:53", "udp,actions=set_field:53->udp_dst"),
    ],
)
def test_spellings_of_one_rule_become_one(text, canonical):
    assert format_rule(parse_rule(text)) == f"priority=32768,{canonical}"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("nw_dst=10.0.0.1,actions=drop", "nw_dst needs ip in the match"),
        ("ipv6,nw_dst=10.0.0.1,actions=drop", "nw_dst needs ip"),
        ("ip,tp_dst=22,actions=drop", "tp_dst needs tcp or udp"),
        ("ip,nw_dts=10.0.0.1,actions=drop", "did you mean 'nw_dst'"),
        ("ip,actions=ouput:1", "did you mean 'output'"),
        ("ip,arp,actions=drop", "contradicts"),
        ("in_port=1,in_port=2,actions=drop", "contradicts"),
        ("ip", "no actions="),
        ("priority=65536,actions=drop", "from 0 to 65535"),
        ("priority=010,actions=drop", "could be octal"),
        ("priority=1,priority=2,actions=drop", "given twice"),
        ("ip,nw_dst=10.0.0.256,actions=drop", "not an IPv4 address"),
        ("ip,nw_dst=10.0.0.0/33,actions=drop", "from 0 to 32"),
        ("ip,nw_proto=6/7,actions=drop", "takes no mask"),
        ("vlan_vid=5,actions=drop", "present bit"),
        ("actions=drop,output:1", "only action"),
        ("actions=output:0", "from 1 to"),
        ("actions=output:eth0", "give its number"),
        ("actions=pop_vlan", "needs dl_vlan"),
        ("actions=set_field:10.0.0.1->nw_dst", "needs ip"),
        ("ip,actions=set_field:6->nw_proto", "cannot be set"),
        ("actions=ct(commit)", "ct needs ip or ipv6"),
        ("ip,actions=set_field:1->ct_mark", "can only be set in ct"),
        ("ip,actions=ct(commit,exec(output:1))", "exec can only set"),
        ("ip,actions=ct(commit,nat(dst=10.0.0.9-10.0.0.1))", "ends before it starts"),
        ("actions=move:reg0->reg1[0..7]", "must be 32 bits wide"),
        ("actions=load:1->reg0[32]", "has bits 0 to 31"),
        ("actions=load:4->reg0[0..1]", "from 0 to 3"),
        ("actions=conjunction(1,1/2),output:1", "any other action"),
        ("actions=learn(tabel=1)", "did you mean 'table'"),
        ("dl_type=0x894f,actions=learn(output:nsh_c1[0..15])", "cannot use nsh_c1"),
        ("ip,nw_dst=10.0.0.1,nw_dst=10.0.0.0/8,actions=drop", "nw_dst is given twice"),
        ("ct_state=+new-new,actions=drop", "both"),
    ],
)
def test_a_faulty_rule_is_refused_with_its_cause(text, cause):
    with pytest.raises(BadValueError, match=cause):
        parse_rule(text)


def test_a_route_means_the_same_after_another_with_the_same_beginning():
    ends = ("1.2.3.4", "1.2.3.4/8", "1.2.3.4/0", "1.2.3.4/255.0.0.255", "1.2.3.4,nw_proto=6")
    for end in ends * 2:
        route = parse_rule(f"priority=77,ip,nw_dst={end},actions=1")
        assert route == parse_rule(f"nw_dst={end},ip,priority=77,actions=1")
    for end in ("1.2.3.256", "1.2.3.04", "1.2.3.4/33", "1.2.3.4/"):
        with pytest.raises(BadValueError, match="nw_dst"):
            parse_rule(f"priority=77,ip,nw_dst={end},actions=1")


PIECES = sorted({piece for text in SPELLINGS for piece in text.replace("=", ",=,").split(",")})


@settings(derandomize=True, max_examples=1000, deadline=None)
@given(st.lists(st.sampled_from([*PIECES, ",", ",", "/", ":", " ", "²", "%1", "(", "-1"])))
def test_no_text_crashes_the_reader(pieces):
    try:
        rule = parse_rule("".join(pieces) + ",actions=" * ("actions" not in pieces))
    except BadValueError:
        return
    assert parse_rule(format_rule(rule)) == rule
