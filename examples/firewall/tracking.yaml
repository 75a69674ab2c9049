# The step before closed.yaml on a network in use. All traffic still passes, and the tracker gets to
# know the connections that are open.
switches:
  firewall: {dpid: 1}
hosts:
  inside: {at: "firewall:1", ip: 192.0.2.1}
  outside: {at: "firewall:2", ip: 192.0.2.2}
rules:
  firewall:
    - priority=50,ip,in_port=1,actions=ct(commit),output:2
    - priority=50,ip,in_port=2,actions=ct(commit),output:1
    - priority=10,in_port=1,actions=output:2
    - priority=10,in_port=2,actions=output:1
