"""The Stanford backbone, on Open vSwitch."""

import json
from random import Random

import pytest

from tests.support.networks import configuration, reroute, shared_data
from tests.support.on_ovs import assert_holds_exactly, connected


def is_all_confirmed(result):
    """On an overloaded machine a profile may stay unproven, and the preview then says so."""
    return result["acks"]["assumed"] == 0 or result["forecast"]["unprofiled"]


@pytest.mark.timeout(600)
def test_it_is_installed_and_then_rerouted(ovs, lab, stack):
    path = shared_data("stanford/backbone.json")
    document = json.loads(path.read_text())
    network = connected(ovs, lab, stack, configuration(document).topology)
    peers = network.topology.peers
    at_hosts = []
    network.taps.append(lambda port, _: port.number in peers[port.switch] or at_hosts.append(port))

    installed = stack.apply(path, "--override", "the real backbone has these loops")
    assert installed["counts"]["added"] == 3876
    assert is_all_confirmed(installed)
    assert_holds_exactly(ovs, network, document["rules"])

    rules = reroute(document, Random(1))
    changes = stack.folder / "rerouted.json"
    changes.write_text(json.dumps({"rules": rules}))
    rerouted = stack.apply(changes, "--override", "random routes")
    assert rerouted["counts"]["modified"] > 30
    assert is_all_confirmed(rerouted)
    assert_holds_exactly(ovs, network, rules)
    assert stack.apply(changes)["counts"]["changes"] == 0
    assert at_hosts == []
