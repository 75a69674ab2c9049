# The path forks at west and again at hub, and goes north at both.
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
rules:
  west:
    - priority=100,ip,nw_dst=10.1.0.0/16,actions=output:2
  north1:
    - priority=100,ip,nw_dst=10.1.0.0/16,actions=output:2
  hub:
    - priority=100,ip,nw_dst=10.1.0.0/16,actions=output:3
  north2:
    - priority=100,ip,nw_dst=10.1.0.0/16,actions=output:2
  east:
    - priority=100,ip,nw_dst=10.1.0.0/16,actions=output:1
