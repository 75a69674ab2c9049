"""Rules that between them use every field and action, in the spellings that ovs-ofctl takes."""

import re

SPELLINGS = [
    f"priority={priority},{text}"
    for priority, text in enumerate(
        [
            "actions=drop",
            "cookie=0xfedcba9876543210,in_port=3,actions=output:1,2,IN_PORT,LOCAL",
            "in_port=LOCAL,actions=CONTROLLER:128",
            "dl_src=02:00:00:00:00:01,dl_dst=01:00:00:00:00:00/01:00:00:00:00:00,actions=controller",
            "eth_type=0x88cc,actions=mod_dl_src:2:0:0:0:0:a,set_field:02:00:00:00:00:0b->eth_dst,1",
            "dl_vlan=100,dl_vlan_pcp=3,actions=mod_vlan_vid:7,mod_vlan_pcp:1,output:1",
            "dl_vlan=0xffff,actions=push_vlan:0x88a8,set_field:4196->vlan_vid,output:1",
            "vlan_tci=0x1000/0x1000,actions=strip_vlan,output:1",
            "vlan_tci=0x0000,actions=mod_vlan_vid:9,output:1",
            "vlan_tci=0x0000/0x1000,actions=output:1",
            "vlan_vid=0x1010/0x1ff0,actions=pop_vlan,output:1",
            "dl_vlan_pcp=5,actions=drop",
            "arp,arp_op=2,arp_spa=10.0.0.0/8,nw_dst=10.0.0.9,actions=set_field:10.1.1.1->arp_spa,1",
            "arp,arp_sha=02:00:00:00:00:01,arp_tha=02:00:00:00:00:00/ff:ff:00:00:00:00,actions=1",
            "ip,nw_src=10.1.2.3/16,ip_dst=10.0.0.1/255.0.0.255,actions=mod_nw_dst:10.9.9.9,1",
            "ip,nw_proto=89,nw_tos=184,nw_ecn=1,actions=mod_nw_tos:32,set_field:2->nw_ecn,1",
            "tcp,tp_src=0x8000/0x8000,tcp_dst=22,actions=mod_tp_dst:2222,output:1",
            "udp,udp_src=53,actions=set_field:5353->udp_src,set_field:10->ip_dscp,output:1",
            "sctp,tp_dst=9,actions=set_field:10.0.0.2->ip_src,output:1",
            "icmp,icmp_type=8,icmp_code=0,actions=drop",
            "ipv6,ipv6_src=2001:db8::1/32,ipv6_dst=::1,actions=set_field:fe80::2->ipv6_dst,1",
            "ipv6,ipv6_dst=::ffff:1.2.3.4/ffff::ffff,ipv6_label=0x12345,actions=output:1",
            "tcp6,tp_dst=443,actions=mod_tp_src:1,output:1",
            "icmp6,icmpv6_type=128,icmpv6_code=0,actions=output:1",
        ]
    )
]

PROVISIONS = [
    "meter=1,kbps,burst,band=type=drop,rate=1000,burst_size=100",
    "meter=2,pktps,stats,band=type=drop,rate=50",
    "group_id=1,type=all,bucket=output:1,bucket=mod_dl_dst:02:00:00:00:00:01,output:2",
    "group_id=2,type=select,bucket=weight:3,output:1,bucket=weight:1,output:2",
    "group_id=3,type=ff,bucket=watch_port:1,output:1,bucket=watch_port:2,output:2",
    "group_id=4,type=indirect,bucket=group:1",
]
PIPELINE_SPELLINGS = [
    f"priority={priority},{text}"
    for priority, text in enumerate(
        [
            "table=1,in_port=1,actions=write_metadata:0x10/0xf0,goto_table:2",
            "table=2,metadata=0x10/0xf0,actions=resubmit(,3),output:1",
            "table=3,ip,actions=dec_ttl,write_actions(mod_nw_dst:10.0.0.1,output:2),goto_table:4",
            "table=4,actions=clear_actions",
            "table=4,actions=meter:1,set_queue:3,output:1",
            "table=4,actions=meter:2,group:4",
            "table=4,actions=group:2,group:3",
            "table=5,ip,actions=push_mpls:0x8847,set_field:17->mpls_label,output:1",
            "table=5,mpls,mpls_label=17,mpls_tc=1,mpls_bos=1,actions=pop_mpls:0x0800,output:2",
            "table=5,tun_id=0x64,actions=set_field:200->tun_id,output:1",
            "table=5,actions=set_tunnel:7,FLOOD",
            "table=5,actions=ALL,IN_PORT,LOCAL,CONTROLLER:64",
            "table=5,idle_timeout=600,hard_timeout=900,send_flow_rem,arp,actions=output:1",
            "table=6,actions=NORMAL",
            "table=6,reg0=0x5,actions=load:0x1->NXM_NX_REG1[0..7],resubmit(,7)",
        ]
    )
]

_COUNTERS = re.compile(r"(duration|n_packets|n_bytes|idle_age|hard_age)=[\d.]+s?,")
_PORT_NAME = re.compile(r'(?:(?<=in_port=)|(?<=output:))("[^"]+"|[a-z]\w*)')


def dumped_lines(path):
    """The meters, groups and flows of a dump, less their counters, with ports numbered."""
    text = _COUNTERS.sub("", path.read_text()).replace("bands=\n", "bands=")
    names = sorted({name.strip('"') for name in _PORT_NAME.findall(text)})
    text = _PORT_NAME.sub(lambda found: str(101 + names.index(found[1].strip('"'))), text)
    return [line.strip() for line in text.splitlines() if re.search("actions=|bands=", line)]
