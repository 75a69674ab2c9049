"""The main job on real input, with one lying switch and hosts that mark their packets.

It takes the routes of one /8. The `internet2` benchmark takes all 77,451.
"""

import pytest

from tests.support.internet2 import LIAR, Backbone
from updater.lab.traffic import Verdict
from updater.network.fields import IP_DSCP, VLAN_PCP


@pytest.mark.timeout(600)
def test_it_is_installed_and_drained_and_every_host_gets_its_very_bytes(ovs, lab, stack):
    backbone, headers = Backbone(ovs, lab, stack, LIAR, 40, first_octet=198), set()
    for old, new in (("empty", "before"), ("before", "drained")):
        result, verdicts, delivered = backbone.change(old, new, rate=120)
        assert (result["state"], set(verdicts)) == ("done", {Verdict.FINE})
        for journey in delivered:
            assert [header for _, header in journey.exits] == [journey.flow.header]
            assert (journey.is_damaged, journey.inner_headers) == (False, set())
            headers.add(journey.flow.header)
    assert (len(set(map(IP_DSCP.get, headers))), len(set(map(VLAN_PCP.get, headers)))) == (64, 8)

    _, verdicts, _ = backbone.change("drained", "before", "--ack", "barrier", rate=120)
    assert verdicts[Verdict.LOST] + verdicts[Verdict.MIXED] > 0
