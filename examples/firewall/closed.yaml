# Connections may be opened from the inside only.
switches:
  firewall: {dpid: 1}
hosts:
  inside: {at: "firewall:1", ip: 192.0.2.1}
  outside: {at: "firewall:2", ip: 192.0.2.2}
properties:
  closed to the outside: outside never reaches inside for ip,ct_state=+new
rules:
  firewall:
    - priority=100,arp,in_port=1,actions=output:2
    - priority=100,arp,in_port=2,actions=output:1
    - priority=50,ip,actions=ct(table=1)
    - table=1,priority=100,ip,in_port=1,ct_state=+trk+new,actions=ct(commit),output:2
    - table=1,priority=90,ip,in_port=1,ct_state=+trk+est,actions=output:2
    - table=1,priority=90,ip,in_port=2,ct_state=+trk+est,actions=output:1
