"""The proxy's picture of a table."""

from random import Random

from tests.support.networks import configuration
from updater.formats.ofctl.rules import parse_rule
from updater.lab.ovs import OvsNetwork
from updater.openflow.proxy.dialect import TableCommand, Verb
from updater.openflow.proxy.following import FollowedTable

COMMANDS = {
    Verb.ADD: ["add-flow"],
    Verb.MODIFY: ["mod-flows"],
    Verb.MODIFY_STRICT: ["mod-flows", "--strict"],
    Verb.DELETE: ["del-flows"],
    Verb.DELETE_STRICT: ["del-flows", "--strict"],
}
MATCHES = ["ip", "tcp", *(f"ip,nw_dst=10.0.0.{n}" for n in ("0/30", "0/31", "1", "2"))]


def test_random_commands_leave_it_as_they_leave_open_vswitch(ovs, lab):
    network = OvsNetwork(ovs, lab, configuration({"switches": {"s1": {"dpid": 1}}}).topology)
    random, followed, sizes = Random(0), FollowedTable((), True, 0), set()
    for verb in random.choices(list(Verb), [8, 2, 2, 1, 2], k=60):
        is_loose = verb in (Verb.MODIFY, Verb.DELETE)
        text = f"table={random.randrange(2)},{random.choice(MATCHES)}"
        text += "" if is_loose else f",priority={random.randrange(2)}"
        whole = f"{text},actions={random.randint(1, 9)}"
        command, *options = COMMANDS[verb]
        network.ofctl(command, "s1", *options, text if verb >= Verb.DELETE else whole)
        effects = followed.effects(TableCommand(verb, parse_rule(whole)))
        for effect in effects:
            followed.apply(effect, 0)
        sizes.add(len(effects))
        held = network.ofctl("dump-flows", "s1", "--no-stats").splitlines()
        assert set(followed.table) == set(map(parse_rule, held))
    assert sizes >= {0, 1, 2}


def test_a_hard_timeout_runs_from_the_last_addition():
    rule = parse_rule("hard_timeout=10,ip,actions=1")
    followed = FollowedTable([rule], True, 0)
    followed.apply((rule, False), 5)
    followed.apply((rule, False), 8, restarts=False)
    assert [list(followed.expired(now)) for now in (12, 15, 30)] == [[], [rule], []]
