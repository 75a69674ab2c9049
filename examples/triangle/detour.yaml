# The flows go by way of s2. Its rules must work before s1 sends it anything.
switches:
  s1: {dpid: 1}
  s2: {dpid: 2}
  s3: {dpid: 3}
links:
  - ["s1:2", "s2:1"]
  - ["s2:2", "s3:2"]
  - ["s1:3", "s3:3"]
hosts:
  h1: {at: "s1:1"}
  h2: {at: "s3:1"}
rules:
  s1:
    - priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2
    - priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2
    - priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2
  s2:
    - priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:2
    - priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:2
    - priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:2
  s3:
    - priority=100,ip,nw_src=10.0.1.1,nw_dst=10.0.2.1,actions=output:1
    - priority=100,ip,nw_src=10.0.1.2,nw_dst=10.0.2.2,actions=output:1
    - priority=100,ip,nw_src=10.0.1.3,nw_dst=10.0.2.3,actions=output:1
