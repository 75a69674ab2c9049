# A NAT load balancer: clients reach 192.0.2.100, and server1 answers them all.
switches:
  balancer: {dpid: 1}
hosts:
  clients: {at: "balancer:1"}
  server1: {at: "balancer:2", ip: 192.0.2.1}
  server2: {at: "balancer:3", ip: 192.0.2.2}
rules:
  balancer:
    - priority=100,ip,in_port=1,nw_src=100.64.0.0/10,nw_dst=192.0.2.100,actions=set_field:192.0.2.1->ip_dst,set_field:02:00:00:00:00:01->eth_dst,output:2
    - priority=100,ip,in_port=2,nw_src=192.0.2.1,actions=set_field:192.0.2.100->ip_src,output:1
