"""Small random topologies with pairs of rule sets, as plain documents."""

import itertools

from tests.support.reference import number, parse

EDGE_PORTS = (1, 2, 9)  # No rule names port 9.
DESTINATIONS = ["10.0.0.0/30", "10.0.0.0/31", "10.0.0.2/31", *(f"10.0.0.{n}" for n in range(4))]


def _rule(random, ports, style):
    terms = [f"priority={random.choice(style['priorities'])}"]
    protocol = random.choice(["ip", "ip", "ip", "tcp", *([] if style["ip_only"] else ["", "arp"])])
    terms += filter(None, [protocol])
    is_ip = protocol in ("ip", "tcp")
    if random.random() < 0.25:
        terms.append(f"in_port={random.choice([1, 2, *ports])}")
    if is_ip and random.random() < 0.8:
        terms.append(f"nw_dst={random.choice(DESTINATIONS)}")
    if protocol == "tcp" and random.random() < 0.7:
        terms.append("tp_dst=22")
    actions = []
    if style["vlans"] and random.random() < 0.3:
        terms.append(f"dl_vlan={random.choice([5, 6])}")
        actions += random.choice([[], ["pop_vlan"], ["set_field:4102->vlan_vid"]])
    elif style["vlans"] and random.random() < 0.2:
        actions += ["push_vlan:0x8100", "set_field:4101->vlan_vid"]
    for _ in range(random.choice([0, 1, 1, 1, 1, 1, 1, 1, style["copies"]])):
        if is_ip and random.random() < style["rewrites"]:
            actions.append(f"set_field:10.0.0.{random.randrange(4)}->nw_dst")
        port = random.choice([1, 2, *ports, *ports, *ports])
        actions.append("IN_PORT" if random.random() < 0.05 else f"output:{port}")
    return ",".join(terms) + ",actions=" + (",".join(actions) or "drop")


def _ambiguous(first, second):
    (priority, conditions, _), (other_priority, others, _) = parse(first), parse(second)
    return priority == other_priority and not any(
        name == other and (a ^ b) & mask & other_mask
        for (name, a, mask), (other, b, other_mask) in itertools.product(conditions, others)
    )


def _fill(rules, count, make):
    rules = list(rules)
    for _ in range(count):
        rule = make()
        rules = [each for each in rules if not _ambiguous(each, rule)] + [rule]
    return rules


def random_pair(random, tag_field="auto"):
    """Old and new documents, with overlaps, ties, loops, rewrites and multicast."""
    names = [f"s{n}" for n in range(random.randint(2, 5))]
    ports = {name: [] for name in names}
    pairs = [(name, random.choice(names[:n])) for n, name in enumerate(names) if n]
    links = []
    for pair in pairs + [random.sample(names, 2) for _ in range(random.randint(0, 3))]:
        for name in pair:
            ports[name].append(10 + len(ports[name]))
        links.append([f"{name}:{ports[name][-1]}" for name in pair])
    style = {
        "priorities": random.choice([[0, 1, 2, 3], [10, 20, 30, 40, 50], [1, 65533, 65534, 65535]]),
        "rewrites": random.choice([0, 0, 0.25]),
        "copies": random.choice([1, 2]),
        "ip_only": tag_field == "dscp",
        "vlans": tag_field == "dscp",
    }
    churn = random.choice([0.15, 0.4, 1.0])
    old, new = {}, {}
    for name in names:

        def make(name=name):
            return _rule(random, ports[name], style)

        old[name] = _fill([], random.randint(0, 6), make)
        kept = [rule for rule in old[name] if random.random() > churn / 2]
        new[name] = _fill(kept, sum(random.random() < churn for _ in range(3)), make)
        for position, rule in enumerate(new[name]):
            if random.random() < churn / 2:
                port = random.choice([1, *ports[name]])
                new[name][position] = f"{rule.split('actions=')[0]}actions=output:{port}"
    common = {
        "switches": {name: {"dpid": n} for n, name in enumerate(names, 1)},
        "links": links,
        "settings": {"tag_field": tag_field},
    }
    return {**common, "rules": old}, {**common, "rules": new}


def all_packets(document, vlans=((), (5,)), dscp=0):
    """One packet of each kind that the rules can tell apart, at every edge port."""
    headers = [{"dl_type": 0x806}] + [
        {"dl_type": 0x800, "nw_dst": number(f"10.0.0.{n}"), "ip_dscp": dscp, **transport}
        for n in range(5)
        for transport in ({"nw_proto": 17}, *({"nw_proto": 6, "tp_dst": p} for p in (22, 80)))
    ]
    return [
        ((switch, port), {**header, "vlans": stack})
        for switch in document["switches"]
        for port in EDGE_PORTS
        for header in headers
        for stack in vlans
    ]


def _tree(random, ports, root):
    """For each switch, its port toward the root in a random spanning tree."""
    toward = {root: 1}
    while len(toward) < len(ports):
        choices = [(a, b) for a in ports for b in ports[a] if a not in toward and b in toward]
        near, far = random.choice(choices)
        toward[near] = ports[near][far]
    return toward


def graph_document(edges):
    """A topology without rules, and each switch's port toward each neighbour."""
    ports = {name: {} for edge in edges for name in edge}
    for a, b in edges:
        ports[a][b], ports[b][a] = 10 + len(ports[a]), 10 + len(ports[b])
    return ports, {
        "switches": {name: {"dpid": n} for n, name in enumerate(ports, 1)},
        "links": [[f"{a}:{ports[a][b]}", f"{b}:{ports[b][a]}"] for a, b in edges],
    }


def random_routing(random, destinations=None, most_switches=7):
    """Old and new forwarding by destination. A rule that repeats a wider one may be left out."""
    names = [f"s{n}" for n in range(random.randint(3, most_switches))]
    edges = {(random.choice(names[:n]), name) for n, name in enumerate(names) if n}
    edges |= {tuple(sorted(random.sample(names, 2))) for _ in range(random.randint(1, 7))}
    ports, common = graph_document(sorted(edges))
    prefixes = destinations or random.sample(DESTINATIONS, random.randint(1, 4))
    roots = {prefix: random.choice(names) for prefix in prefixes}
    is_sparse = destinations is None and random.random() < 0.6
    documents = []
    for _ in range(2):
        rules = {name: [] for name in names}
        for prefix in sorted(prefixes, key=_length):
            for name, port in _tree(random, ports, roots[prefix]).items():
                wider = [r for r in rules[name] if _covers(r, prefix)]
                if not (is_sparse and wider and wider[-1].endswith(f"output:{port}")):
                    head = f"priority={_length(prefix)},ip,nw_dst={prefix}"
                    rules[name].append(f"{head},actions=output:{port}")
        documents.append({**common, "rules": rules})
    return documents


def _length(prefix):
    return int(prefix.partition("/")[2] or 32)


def _covers(rule, prefix):
    address = number(prefix.partition("/")[0])
    return all(address & mask == value for name, value, mask in parse(rule)[1] if name == "nw_dst")


def by_next_hop(*routings, prefix="10.0.0.1"):
    """A document for each `{switch: next switch}`, where None delivers at port 1."""
    edges = {tuple(sorted(hop)) for routing in routings for hop in routing.items() if hop[1]}
    ports, common = graph_document(sorted(edges))
    head = f"priority=32,ip,nw_dst={prefix},actions=output:"
    return [
        {**common, "rules": {a: [f"{head}{ports[a].get(b, 1)}"] for a, b in routing.items()}}
        for routing in routings
    ]
