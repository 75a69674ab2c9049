"""A conntrack firewall between real hosts, and a bridge with OVN's rules."""

import re

import pytest

from tests.support.namespaces import Bridge, require_namespaces
from tests.support.networks import EXAMPLES, shared_data
from tests.support.stack import eventually

INSIDE, OUTSIDE = "192.0.2.1", "192.0.2.2"
TRACKING, CLOSED, OPENED = (
    EXAMPLES / f"firewall/{name}.yaml" for name in ("tracking", "closed", "web-open")
)


class Firewall(Bridge):
    def prepare(self):
        # Only a loss makes them send again, not a busy machine, and the inside is the first to.
        for name, address, patience in (("inside", INSIDE, 3), ("outside", OUTSIDE, 9)):
            self.hosts[name].run(
                f"ip address add {address}/24 dev eth0 noprefixroute",
                f"ip route add 192.0.2.0/24 dev eth0 rto_min {patience}s",
                "echo 0 > /proc/sys/net/ipv4/tcp_early_retrans || true",
            )
            self.start(name, "server", name)

    def lets_in(self):
        return self.start("outside", "knock", INSIDE).findings() == {"opened": 1}


@pytest.fixture
def site(tmp_path):
    """Its switch is a mere wire."""
    require_namespaces()
    wire = "".join(f"ovs-ofctl add-flow firewall in_port={a},actions={3 - a}\n" for a in (1, 2))
    (tmp_path / "wire.sh").write_text(wire)
    (tmp_path / "network.yaml").write_text(
        CLOSED.read_text().partition("properties:")[0] + "rules: {}"
    )
    macs = {"inside": "02:00:00:00:00:01", "outside": "02:00:00:00:00:02"}
    with Firewall(tmp_path, macs) as site:
        site.stack.apply(tmp_path / "network.yaml", tmp_path / "wire.sh")
        yield site


def said_to_be_cut(done):
    cuts = (x for x in done["verification"]["reach"] if x["kind"] == "cuts")
    return [(x["entries"], x["matches"]) for change in cuts for x in change["traffic"]]


def test_a_firewall_is_installed_opened_and_rolled_back_around_a_connection(site):
    stack = site.stack
    assert site.lets_in()
    connection = site.start("inside", "talk", OUTSIDE)

    assert said_to_be_cut(stack.apply(TRACKING)) == []
    installed = stack.apply(CLOSED)
    assert [x["verdict"] for x in installed["verification"]["properties"]] == ["holds"] * 2
    assert said_to_be_cut(installed) == []
    assert not site.lets_in()

    done = stack.apply(OPENED)
    assert (done["counts"]["changes"], done["acks"]["assumed"]) == (1, 0)
    (gain,) = done["verification"]["reach"]
    assert (gain["kind"], "tp_dst=80" in str(gain["traffic"])) == ("gains", True)
    assert site.lets_in()

    assert stack.json("rollback", "--yes")["counts"]["deleted"] == 1
    assert not site.lets_in()
    found = connection.findings()
    assert (found.pop("answers") > 50, found) == (True, {"retransmitted": 0})


def test_an_open_connection_is_cut_just_where_the_preview_says_so(site, tmp_path):
    def outcome(connection, file):
        return said_to_be_cut(site.stack.apply(file)), connection.findings()

    cut, spared = ([(["outside"], ["ip"])], {"broken": 1}), ([], {"answers": 1})
    assert outcome(site.start("outside", "speak_late", INSIDE), CLOSED) == cut

    site.stack.apply(TRACKING, "--override", "it is open for a while")
    first, second = (site.start("outside", "speak_late", INSIDE) for _ in range(2))
    assert outcome(first, CLOSED) == spared
    (rezoned := tmp_path / "zone.yaml").write_text(CLOSED.read_text().replace("ct(", "ct(zone=5,"))
    assert outcome(second, rezoned) == cut


def sections(name):
    """The flows, groups and meters of a dump, as ovs-ofctl takes them back."""
    text = shared_data(f"pipelines/{name}.txt").read_text()
    meters = re.findall(r"^(meter=.*bands=)\n(.*)", text, re.MULTILINE)
    return {
        "meters": [f"{head}{band}" for head, band in meters],
        "groups": "\n".join(re.findall(r"^ (group_id=.*)", text, re.MULTILINE)),
        "flows": "\n".join(re.findall(r"^ (cookie=.*)", text, re.MULTILINE)),
    }


def test_an_ovn_bridge_is_adopted_and_its_acl_step_applied_and_rolled_back(ovs, stack, tmp_path):
    def ofctl(*words, stdin=""):
        return ovs.run("ovs-ofctl", "-O", "OpenFlow13", *words, stdin=stdin)

    def differences(bridge):
        own = [x for x in ofctl("dump-flows", "br-int", "--no-stats").splitlines() if "0xc07e" in x]
        assert len(own) <= 4
        ofctl("add-flows", bridge, "-", stdin="\n".join(own))
        return ofctl("diff-flows", bridge, "br-int")

    bridges = {"br-int": "ovn-1-before", "before": "ovn-1-before", "after": "ovn-2-acl"}
    for bridge in bridges:
        ovs.vsctl(
            ["add-br", bridge], ["set", "bridge", bridge, "datapath_type=dummy", "fail_mode=secure"]
        )
    ovs.vsctl(["set-controller", "br-int", "tcp:{}:{}".format(*stack.openflow)])
    for bridge, name in bridges.items():
        dump = sections(name)
        for meter in dump["meters"]:
            ofctl("add-meter", bridge, meter)
        ofctl("add-groups", bridge, "-", stdin=dump["groups"])
        ofctl("add-flows", bridge, "-", stdin=dump["flows"])

    adopted = eventually(lambda: stack.run("adopt").stdout)
    assert "ct(commit" in adopted
    assert "ct_state=+new" in adopted
    (tmp_path / "network.yaml").write_text(adopted)
    assert stack.apply(tmp_path / "network.yaml")["counts"]["changes"] == 0
    assert stack.apply(shared_data("pipelines/ovn-1-before.txt"))["counts"]["changes"] == 0

    done = stack.apply(shared_data("pipelines/ovn-2-acl.txt"))
    print(done["mechanism"], done["seconds"], done["acks"], done["cautions"])
    assert (done["counts"]["added"], done["counts"]["changes"], done["acks"]["confirmed"]) == (
        6,
        6,
        6,
    )
    assert differences("after") == ""
    assert stack.json("rollback", "--yes")["counts"]["changes"] == 6
    assert differences("before") == ""
    assert stack.run("drift").returncode == 0
