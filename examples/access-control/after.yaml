# F1 filters unknown hosts and F2 guests. Students and faculty share F3.
# Order is enough: move the students, drain, let F2 filter, and only then move the guests.
switches:
  I: {dpid: 1}
  F1: {dpid: 2}
  F2: {dpid: 3}
  F3: {dpid: 4}
links:
  - ["I:5", "F1:1"]
  - ["I:6", "F2:1"]
  - ["I:7", "F3:1"]
hosts:
  unknown: {at: "I:1", ip: 10.0.1.1}
  guest: {at: "I:2", ip: 10.0.2.1}
  student: {at: "I:3", ip: 10.0.3.1}
  faculty: {at: "I:4", ip: 10.0.4.1}
  internet1: {at: "F1:2"}
  internet2: {at: "F2:2"}
  internet3: {at: "F3:2"}
rules:
  I:
    - priority=10,in_port=1,actions=output:5
    - priority=10,in_port=2,actions=output:6
    - priority=10,in_port=3,actions=output:7
    - priority=10,in_port=4,actions=output:7
  F1:
    - priority=20,tcp,in_port=1,tp_dst=22,actions=drop
    - priority=10,in_port=1,actions=output:2
  F2:
    - priority=20,tcp,in_port=1,tp_dst=22,actions=drop
    - priority=10,in_port=1,actions=output:2
  F3:
    - priority=10,in_port=1,actions=output:2
