"""A plain packet walker over rule text. It shares no code with the product."""

import ipaddress
from collections import Counter
from functools import cache

MAX_HOPS = 7
GROUP_BIT = "01:00:00:00:00:00"
PROTOCOLS = {
    "ip": {"dl_type": 0x800},
    "ipv6": {"dl_type": 0x86DD},
    "arp": {"dl_type": 0x806},
    "tcp": {"dl_type": 0x800, "nw_proto": 6},
    "udp": {"dl_type": 0x800, "nw_proto": 17},
}


def number(text):
    return int(ipaddress.ip_address(text)) if "." in text else int(text, 0)


@cache
def parse(text):
    """(priority, conditions, actions), where a condition is (field, value, mask)."""
    head, actions = text.split("actions=")
    priority, conditions = 32768, set()
    for term in filter(None, head.split(",")):
        name, _, value = term.partition("=")
        if name in PROTOCOLS:
            conditions |= {(field, n, -1) for field, n in PROTOCOLS[name].items()}
        elif term == f"dl_src={GROUP_BIT}/{GROUP_BIT}":
            conditions.add(("group_bit", 1, -1))
        elif name == "priority":
            priority = int(value)
        elif "/" in value:
            value, mask = value.split("/")
            is_length = mask.isdigit() and "." in value
            mask = ~0 << 32 - int(mask) & 0xFFFFFFFF if is_length else number(mask)
            conditions.add((name, number(value) & mask, mask))
        elif name.startswith("nw_") and "." in value:
            conditions.add((name, number(value), 0xFFFFFFFF))
        elif name != "cookie":
            conditions.add((name, number(value), -1))
    return priority, frozenset(conditions), () if actions == "drop" else tuple(actions.split(","))


def matches(conditions, packet, in_port):
    seen = {**packet, "in_port": in_port}
    if packet["vlans"]:
        seen["dl_vlan"] = packet["vlans"][0]
    return all(name in seen and seen[name] & mask == value for name, value, mask in conditions)


def act(actions, packet, in_port):
    for action in actions:
        name, _, argument = action.partition(":")
        if name == "output":
            if int(argument) != in_port:
                yield int(argument), packet
        elif name == "IN_PORT":
            yield in_port, packet
        elif action == "load:0x1->NXM_OF_ETH_SRC[40]":
            packet = {**packet, "group_bit": 1}
        elif action == "load:0->NXM_OF_ETH_SRC[40]":
            packet = {name: value for name, value in packet.items() if name != "group_bit"}
        elif name == "push_vlan":
            packet = {**packet, "vlans": (0, *packet["vlans"])}
        elif name == "pop_vlan":
            assert packet["vlans"]
            packet = {**packet, "vlans": packet["vlans"][1:]}
        elif argument.endswith("->vlan_vid"):
            vid = int(argument.split("->")[0]) & 0xFFF
            packet = {**packet, "vlans": (vid, *packet["vlans"][1:])}
        else:
            assert name == "set_field"
            value, field = argument.split("->")
            assert field in packet
            packet = {**packet, field: number(value)}


class Network:
    def __init__(self, document):
        self.wires = {}
        for link in document.get("links", ()):
            ends = link["ends"] if isinstance(link, dict) else link
            a, b = ((end.split(":")[0], int(end.split(":")[1])) for end in ends)
            self.wires[a], self.wires[b] = b, a
        self.tables = {name: {} for name in document["switches"]}
        for switch, rules in document["rules"].items():
            for rule in rules:
                self.apply({"kind": "add", "switch": switch, "rule": rule})

    def apply(self, step):
        priority, conditions, actions = parse(step["rule"])
        table = self.tables[step["switch"]]
        is_there = (priority, conditions) in table
        assert is_there == (step["kind"] != "add") or step.get("stage") == "settle", step
        if step["kind"] == "delete":
            table.pop((priority, conditions), None)
        else:
            table[priority, conditions] = actions

    def forward(self, switch, in_port, packet, choose):
        """Among rules of one priority a switch may use any."""
        hits = [(p, a) for (p, c), a in self.tables[switch].items() if matches(c, packet, in_port)]
        if not hits:
            return []
        top = max(priority for priority, _ in hits)
        return list(act(choose([a for p, a in hits if p == top]), packet, in_port))


class Walk:
    """One packet and its copies, moved a hop at a time."""

    def __init__(self, place, packet):
        self.start = (place, packet)
        self.copies = [(place, packet, 0)]
        self.visits = Counter()
        self.exits = Counter()
        self.links = set()
        self.given_up = False

    def hop(self, network, random=None, tie=min):
        (switch, in_port), packet, hops = self.copies.pop(
            random.randrange(len(self.copies)) if random else 0
        )
        untagged = {k: v for k, v in packet.items() if k not in ("vlans", "ip_dscp", "group_bit")}
        self.visits[switch, in_port, frozenset(untagged.items())] += 1
        for port, copy in network.forward(
            switch, in_port, packet, random.choice if random else tie
        ):
            if (switch, port) not in network.wires:
                self.exits[switch, port, frozenset(copy.items())] += 1
            elif hops < MAX_HOPS:
                self.links.add((switch, port))
                self.copies.append((network.wires[switch, port], copy, hops + 1))
            else:
                self.given_up = True

    def trace(self):
        return self.visits, self.exits


def walk(network, place, packet, tie=min):
    whole = Walk(place, packet)
    while whole.copies:
        whole.hop(network, tie=tie)
    return whole


def loops(network, place, packet, seen=()):
    """Whether the packet would circle for ever if the tables stood still."""
    state = (place, {**packet, "vlans": packet["vlans"][:1]})
    return state in seen or any(
        loops(network, network.wires[place[0], port], copy, (*seen, state))
        for port, copy in network.forward(*place, packet, min)
        if (place[0], port) in network.wires
    )


def is_ready(step, waiting):
    done = [first not in waiting for first in step["after"]]
    return any(done) if step["kind"] == "any" else all(done)


def run_in_random_order(old, steps, packets, random, per_step=10, watch=lambda network: None):
    """Do the steps in a random legal order with packets in flight.

    Returns the network and the finished walks. A delay ends once the packets that were in flight
    at its start are gone, and no sooner is anything else sure to have moved. `watch` sees each
    state.
    """
    network = Network(old)
    waiting = {step["id"]: step for step in steps}
    lateness = {step["id"]: random.random() for step in steps}
    delays, walks, flying = {}, [], []
    pace = random.choice([0.1, 0.4, 0.9])
    while waiting:
        fresh = [Walk(*random.choice(packets)) for _ in range(per_step)]
        walks += fresh
        flying += fresh
        for each in flying:
            while each.copies and random.random() < pace:
                each.hop(network, random)
        flying = [each for each in flying if each.copies]
        ready = [s for s in waiting.values() if is_ready(s, waiting)]
        for step in ready:
            if step["kind"] == "delay":
                delays.setdefault(step["id"], list(flying))
        step = min(ready, key=lambda step: lateness[step["id"]])
        for each in delays.get(step["id"], ()):
            while each.copies:
                each.hop(network, random)
        if "rule" in step:
            network.apply(step)
            watch(network)
        del waiting[step["id"]]
    for each in flying:
        while each.copies:
            each.hop(network, random)
    return network, walks


def inconsistent(walks, old, new):
    """The walks that neither configuration gives."""
    networks = (Network(old), Network(new))
    known = {}
    for each in walks:
        key = (each.start[0], frozenset(each.start[1].items()))
        if key not in known:
            known[key] = [walk(network, *each.start).trace() for network in networks]
            # A half-finished update may have left a tie.
            known[key].append(walk(networks[0], *each.start, tie=max).trace())
        if each.trace() not in known[key]:
            yield each


def dropped(walks, old, new):
    """The walks that end nowhere, or somewhere else, although both configurations deliver."""
    networks = (Network(old), Network(new))
    known = {}
    for each in walks:
        key = (each.start[0], frozenset(each.start[1].items()))
        if key not in known:
            known[key] = [walk(n, *each.start, tie) for n in networks for tie in (min, max)]
        if each.given_up or any(whole.given_up or not whole.exits for whole in known[key]):
            continue
        if not each.exits or set(each.exits).difference(*(whole.exits for whole in known[key])):
            yield each
