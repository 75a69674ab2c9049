"""CTL for one packet at a time, over the reference walker. It shares no code with the product."""

from tests.support.reference import matches, parse

UNARY = ["AX", "EX", "AF", "EF", "AG", "EG", "~"]
HEADER_TESTS = {
    "nw_dst = 10.0.0.1": "ip,nw_dst=10.0.0.1",
    "nw_dst = 10.0.0.2/31": "ip,nw_dst=10.0.0.2/31",
    "tcp_dst = 22": "tcp,tp_dst=22",
    "arp": "arp",
}


def random_formula(random, switches, depth=3):
    if not depth or random.random() < 0.15:
        places = [f"switch = {name}" for name in switches] + ["port = 1", "port = 10"]
        return (random.choice([*HEADER_TESTS, *places, *["port = DROP", "port = WORLD"] * 2]),)
    operator = random.choice([*UNARY, "&", "|", "->", "A", "E"])
    parts = 1 if operator in UNARY else 2
    return operator, *(random_formula(random, switches, depth - 1) for _ in range(parts))


def spelled(formula):
    operator, *parts = formula[0], *map(spelled, formula[1:])
    if operator in ("A", "E"):
        return f"{operator}[{parts[0]} U {parts[1]}]"
    return f"({' '.join([*parts[:-1], operator, *parts[-1:]])})"


def _following(network, state):
    """A state is a switch, a port or an end, and a packet."""
    switch, port, packet = state
    if port in ("DROP", "WORLD"):
        return {state}
    return {
        (*network.wires.get((switch, out), (switch, "WORLD")), frozenset(copy.items()))
        for out, copy in network.forward(switch, port, dict(packet), min)
    } or {(switch, "DROP", packet)}


def _fits(test, state):
    switch, port, packet = state
    if test in HEADER_TESTS:
        return matches(parse(f"{HEADER_TESTS[test]},actions=drop")[1], dict(packet), 0)
    return test == f"port = {port}" or (test == f"switch = {switch}" and isinstance(port, int))


class BruteForce:
    def __init__(self, network, packets):
        self.starts = [(*place, frozenset(packet.items())) for place, packet in packets]
        self.next, pending = {}, list(self.starts)
        while pending:
            if (state := pending.pop()) not in self.next:
                self.next[state] = _following(network, state)
                pending += self.next[state]

    def _step(self, quantifier, states):
        test = all if quantifier == "A" else any
        return {s for s, after in self.next.items() if test(x in states for x in after)}

    def _fixed(self, states, grow):
        return states if (more := grow(states)) == states else self._fixed(more, grow)

    def satisfying(self, formula):
        operator, every = formula[0], set(self.next)
        match operator, *map(self.satisfying, formula[1:]):
            case (test,):
                return {state for state in every if _fits(test, state)}
            case "~", a:
                return every - a
            case "&", a, b:
                return a & b
            case "|", a, b:
                return a | b
            case "->", a, b:
                return every - a | b
            case "AX" | "EX", a:
                return self._step(operator[0], a)
            case "AF" | "EF", a:
                return self._fixed(a, lambda known: a | self._step(operator[0], known))
            case "AG" | "EG", a:
                return self._fixed(a, lambda known: a & self._step(operator[0], known))
            case _, a, b:
                return self._fixed(b, lambda known: b | a & self._step(operator, known))

    def verdicts(self, formula):
        satisfying = self.satisfying(formula)
        return [start in satisfying for start in self.starts]
