# Each switch has its own address, and a default route that points anticlockwise.
# Loop-free, no default route can turn first, so the plan takes helper rules.
# A packet for no host circles, so the first apply needs --override.
switches:
  s1: {dpid: 1}
  s2: {dpid: 2}
  s3: {dpid: 3}
links:
  - ["s1:2", "s2:3"]
  - ["s2:2", "s3:3"]
  - ["s3:2", "s1:3"]
hosts:
  h1: {at: "s1:1", ip: 10.0.0.1}
  h2: {at: "s2:1", ip: 10.0.0.2}
  h3: {at: "s3:1", ip: 10.0.0.3}
rules:
  s1:
    - priority=200,ip,nw_dst=10.0.0.1,actions=output:1
    - priority=100,ip,actions=output:3
  s2:
    - priority=200,ip,nw_dst=10.0.0.2,actions=output:1
    - priority=100,ip,actions=output:3
  s3:
    - priority=200,ip,nw_dst=10.0.0.3,actions=output:1
    - priority=100,ip,actions=output:3
