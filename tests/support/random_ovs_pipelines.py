"""Small random networks with registers, calls, clones, conjunctions and a connection tracker."""

from tests.support.random_networks import graph_document

SHAPES = [[("a", "b")], [("a", "b"), ("b", "c")], [("a", "b"), ("b", "c"), ("a", "c")]]
MATCHES = ["nw_dst=10.0.0.0", "nw_dst=10.0.0.1", "nw_dst=10.0.0.0/31", "nw_dst=10.0.0.2/31"]
LAST = 3


def _actions(random, table, ports):
    output = f"output:{random.choice(ports)}"
    choices = [output, output, f"meter:1,{output}", "drop", f"dec_ttl,{output}", "group:1"]
    if table < LAST:
        later = random.randint(table + 1, LAST)
        call, load = f"resubmit(,{later})", f"load:{random.randrange(2)}->NXM_NX_REG0[0]"
        choices += [call, f"{load},{call}", f"meter:2,goto_table:{later}"] * 2 + [
            f"move:NXM_OF_IP_DST[0]->NXM_NX_REG0[0],{call}",
            f"set_field:0->reg0,{call}",
            f"set_field:02:00:00:00:00:0{random.randrange(2)}->eth_src,{call}",
            f"ct(table={later})",
            f"clone({load},{call}),{output}",
            f"{call},{output}",
            f"set_field:10.0.0.{random.randrange(4)}->nw_dst,{call}",
        ]
    return random.choice(choices)


def _rule(random, table, priority, ports):
    local = ["reg0=1/1", "reg0=0/1", "ct_state=+trk+new", "dl_src=02:00:00:00:00:01"]
    extra = local if table else [f"in_port={random.choice(ports)}"]
    terms = random.choice([[], [random.choice(MATCHES)], [random.choice(extra)]])
    head = ",".join([f"table={table},priority={priority},ip", *terms])
    return f"{head},actions={_actions(random, table, ports)}"


def _switch(random, ports, top):
    one, other = random.sample(ports, 2)
    return [
        *(f"meter={n},kbps,band=type=drop,rate=100000" for n in (1, 2)),
        f"group_id=1,type=all,bucket=output:{one},bucket=output:{other}",
        *(_rule(random, table, p, ports) for table in range(LAST + 1) for p in (top - 1, top)),
        *(f"table={n},priority=1,ip,actions=resubmit(,{n + 1})" for n in range(LAST)),
        f"table={LAST},priority=1,ip,actions=output:{random.choice([1, one])}",
        f"table=2,priority=5,ip,{random.choice(MATCHES)},actions=conjunction(7,1/2)",
        f"table=2,priority=5,ip,reg0={random.randrange(2)}/1,actions=conjunction(7,2/2)",
        f"table=2,priority=5,ip,conj_id=7,actions={_actions(random, 2, ports)}",
    ]


def random_ovs_pipelines(random):
    """Old and new documents. Each switch has a host at port 1."""
    ports, common = graph_document(random.choice(SHAPES))
    common["hosts"] = {f"h{name}": {"at": f"{name}:1"} for name in ports}
    common["settings"] = {"allow_ties": True}
    old, new, churn = {}, {}, random.choice([0.05, 0.15, 0.4])
    top = random.choice([20, 20, 20, 65534])
    for name, links in ports.items():
        old[name], other = (_switch(random, [1, *links.values()], top) for _ in range(2))
        pairs = zip(old[name], other, strict=True)
        new[name] = [then if random.random() < churn else was for was, then in pairs]
    return {**common, "rules": old}, {**common, "rules": new}
