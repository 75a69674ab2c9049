# Go south at both forks at once, which from the start needs version tags.
switches:
  west: {dpid: 1}
  north1: {dpid: 2}
  south1: {dpid: 3}
  hub: {dpid: 4}
  north2: {dpid: 5}
  south2: {dpid: 6}
  east: {dpid: 7}
links:
  - ["west:2", "north1:1"]
  - ["west:3", "south1:1"]
  - ["north1:2", "hub:1"]
  - ["south1:2", "hub:2"]
  - ["hub:3", "north2:1"]
  - ["hub:4", "south2:1"]
  - ["north2:2", "east:2"]
  - ["south2:2", "east:3"]
hosts:
  office: {at: "west:1", ip: 10.0.0.1}
  servers: {at: "east:1"}
  clients: {at: "east:4"}
  web1: {at: "east:5", ip: 192.0.2.1}
  web2: {at: "east:6", ip: 192.0.2.2}
rules:
  west:
    - priority=100,ip,nw_dst=10.1.1.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.2.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.3.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.4.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.5.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.6.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.7.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.8.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.9.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.10.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.11.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.12.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.13.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.14.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.15.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.16.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.17.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.18.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.19.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.20.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.21.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.22.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.23.0/24,actions=output:3
    - priority=100,ip,nw_dst=10.1.24.0/24,actions=output:3
  south1:
    - priority=100,ip,nw_dst=10.1.1.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.2.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.3.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.4.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.5.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.6.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.7.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.8.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.9.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.10.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.11.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.12.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.13.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.14.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.15.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.16.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.17.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.18.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.19.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.20.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.21.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.22.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.23.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.24.0/24,actions=output:2
  hub:
    - priority=100,ip,nw_dst=10.1.1.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.2.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.3.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.4.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.5.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.6.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.7.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.8.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.9.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.10.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.11.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.12.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.13.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.14.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.15.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.16.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.17.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.18.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.19.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.20.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.21.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.22.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.23.0/24,actions=output:4
    - priority=100,ip,nw_dst=10.1.24.0/24,actions=output:4
  south2:
    - priority=100,ip,nw_dst=10.1.1.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.2.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.3.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.4.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.5.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.6.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.7.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.8.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.9.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.10.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.11.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.12.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.13.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.14.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.15.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.16.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.17.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.18.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.19.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.20.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.21.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.22.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.23.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.1.24.0/24,actions=output:2
  east:
    - priority=100,ip,nw_dst=10.1.0.0/16,actions=output:1
    # A NAT load balancer for 192.0.2.100.
    - priority=100,ip,in_port=4,nw_src=100.64.0.0/10,nw_dst=192.0.2.100,actions=set_field:192.0.2.1->ip_dst,output:5
    - priority=100,ip,in_port=5,nw_src=192.0.2.1,nw_dst=100.64.0.0/10,actions=set_field:192.0.2.100->ip_src,output:4
