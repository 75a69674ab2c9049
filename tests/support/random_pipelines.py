"""Small random networks with three tables, metadata, action sets, groups and meters."""

from tests.support.random_networks import graph_document
from updater.lab.traffic import Flow
from updater.verification.tracing import Tracer

SHAPES = [[("a", "b"), ("b", "c"), ("a", "c")], [("a", "b"), ("b", "c"), ("c", "d"), ("a", "d")]]
MATCHES = ["nw_dst=10.0.0.0", "nw_dst=10.0.0.1", "nw_dst=10.0.0.0/31", "nw_dst=10.0.0.2/31"]


def _rule(random, table, priority, ports):
    extra = ["metadata=1/1", "metadata=0/1"] if table else [f"in_port={random.choice(ports)}"]
    terms = random.choice([[], [random.choice(MATCHES)], [random.choice(extra)]])
    output = random.choice([f"output:{random.choice(ports)}"] * 8 + ["group:1", "group:2", "FLOOD"])
    rewrite = f"set_field:10.0.0.{random.randrange(4)}->nw_dst"
    choices = [output] * 3 + [f"meter:1,{output}", f"{rewrite},{output}", f"set_queue:1,{output}"]
    choices += ["drop", "IN_PORT", f"write_actions({rewrite},output:{random.choice(ports)})"]
    if table < 2:
        later = random.randint(table + 1, 2)
        choices += [f"goto_table:{later}"] * 3 + [
            f"write_metadata:1/1,goto_table:{later}",
            f"write_actions(output:{random.choice(ports)}),goto_table:{later}",
            f"clear_actions,goto_table:{later}",
            f"{rewrite},goto_table:{later}",
            f"resubmit(,{later})",
            f"resubmit(,{later}),{output}",
        ]
    head = ",".join([f"table={table},priority={priority},ip", *terms])
    return f"{head},actions={random.choice(choices)}"


def _switch(random, ports):
    one, other = random.sample(ports, 2)
    second = random.choice(["indirect,bucket=", f"ff,bucket=watch_port:{one},"])
    return [
        f"meter=1,kbps,band=type=drop,rate={random.choice([100000, 200000])}",
        f"group_id=1,type=all,bucket=output:{one},bucket=output:{other}",
        f"group_id=2,type={second}output:{one}",
        *(_rule(random, table, p, ports) for table in range(3) for p in (10, 20)),
        *(f"table={table},priority=1,ip,actions=goto_table:{table + 1}" for table in (0, 1)),
        f"table=2,priority=1,ip,actions=output:{random.choice([1, one])}",
    ]


def random_pipelines(random, edges=None):
    """Old and new documents. Each switch has a host at port 1."""
    ports, common = graph_document(edges or random.choice(SHAPES))
    common["hosts"] = {f"h{name}": {"at": f"{name}:1"} for name in ports}
    old, new, churn = {}, {}, random.choice([0.1, 0.3, 0.7])
    for name, links in ports.items():
        old[name], other = (_switch(random, [1, *links.values()]) for _ in range(2))
        pairs = zip(old[name], other, strict=True)
        new[name] = [then if random.random() < churn else was for was, then in pairs]
    return {**common, "rules": old}, {**common, "rules": new}


def finite_flows(*configurations, ports=None):
    """One flow of each kind from each host, but for those that loop or multiply under any."""
    ports = ports or [host.at for host in configurations[0].topology.hosts.values()]
    tracers = list(map(Tracer, configurations))
    kinds = ["udp,nw_dst=10.0.0.{}", "tcp,nw_dst=10.0.0.{},tp_dst=22"]
    flows = [Flow.of(port, kind.format(n)) for port in ports for n in range(4) for kind in kinds]
    traces = {flow: [tracer.trace(*flow) for tracer in tracers] for flow in flows}
    return [x for x in flows if not any(t.loops or len(t.hops) > 12 for t in traces[x])]
