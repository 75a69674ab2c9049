# Staff use VLAN 10 by way of core1, and guests VLAN 20 by way of core2.
switches:
  left: {dpid: 1}
  core1: {dpid: 2}
  core2: {dpid: 3}
  right: {dpid: 4}
links:
  - ["left:3", "core1:1"]
  - ["left:4", "core2:1"]
  - ["core1:2", "right:3"]
  - ["core2:2", "right:4"]
hosts:
  staff: {at: "left:1", ip: 10.0.1.1}
  guest: {at: "left:2", ip: 10.0.2.1}
  files: {at: "right:1", ip: 10.0.1.2}
  portal: {at: "right:2", ip: 10.0.2.2}
properties:
  staff reach the files: staff reaches files for tcp,vlan_tci=0
  guests do not: guest never reaches files
  no SSH from guests: host = guest & tcp_dst = 22 -> AF (port = DROP)
rules:
  left:
    - meter=1,kbps,band=type=drop,rate=100000
    - group_id=1,type=ff,bucket=watch_port:3,actions=output:3
    - table=0,priority=10,in_port=1,vlan_tci=0,actions=push_vlan:0x8100,set_field:4106->vlan_vid,goto_table:1
    - table=0,priority=10,in_port=2,vlan_tci=0,actions=meter:1,push_vlan:0x8100,set_field:4116->vlan_vid,write_metadata:1,goto_table:1
    - table=1,priority=20,tcp,metadata=1,tp_dst=22,actions=drop
    - table=1,priority=10,ip,actions=goto_table:2
    - table=2,priority=10,dl_vlan=10,actions=group:1
    - table=2,priority=10,dl_vlan=20,actions=set_queue:1,output:4
  core1:
    - table=0,priority=10,in_port=1,actions=resubmit(,1)
    - table=1,priority=10,dl_vlan=10,actions=output:2
  core2:
    - table=0,priority=10,in_port=1,actions=resubmit(,1)
    - table=1,priority=10,dl_vlan=20,actions=output:2
  right:
    - table=0,priority=10,in_port=3,dl_vlan=10,actions=pop_vlan,write_actions(output:1),goto_table:1
    - table=0,priority=10,in_port=4,dl_vlan=20,actions=pop_vlan,write_actions(output:2),goto_table:1
    - table=1,priority=20,udp,tp_dst=161,actions=clear_actions
    - table=1,priority=10,actions=write_metadata:0
