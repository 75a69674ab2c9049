"""Rules that between them use every field and action, in the spellings that ovs-ofctl takes."""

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
