# Backups go north and video goes south. No link holds both, so they change places in parts.
switches:
  west: {dpid: 1}
  north: {dpid: 2}
  south: {dpid: 3}
  east: {dpid: 4}
links:
  - {ends: ["west:2", "north:1"], capacity: 10Gbps}
  - {ends: ["west:3", "south:1"], capacity: 10Gbps}
  - {ends: ["north:2", "east:2"], capacity: 10Gbps}
  - {ends: ["south:2", "east:3"], capacity: 10Gbps}
hosts:
  office: {at: "west:1"}
  servers: {at: "east:1"}
demands:
  - {from: office, match: "ip,nw_dst=10.1.0.0/24", rate: 7Gbps}  # backups
  - {from: office, match: "ip,nw_dst=10.2.0.0/24", rate: 7Gbps}  # video
rules:
  west:
    - priority=100,ip,nw_dst=10.1.0.0/24,actions=output:2
    - priority=100,ip,nw_dst=10.2.0.0/24,actions=output:3
  north:
    - priority=100,ip,nw_dst=10.1.0.0/24,actions=output:2
  south:
    - priority=100,ip,nw_dst=10.2.0.0/24,actions=output:2
  east:
    - priority=100,ip,actions=output:1
