import pytest
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser

from updater.formats.ofctl.rules import parse_rule
from updater.lab.habits import table_features
from updater.openflow.fitting import misfit
from updater.openflow.statistics import pack_features, unpack_features


def hardware_table():
    """As os-ken packs it."""
    names = ("in_port", "eth_type", "ipv4_dst", "eth_dst")
    fields = [parser.OFPOxmId(name, hasmask=name == "ipv4_dst") for name in names]
    instructions = map(parser.OFPInstructionId, (ofp.OFPIT_APPLY_ACTIONS, ofp.OFPIT_GOTO_TABLE))
    actions = map(parser.OFPActionId, (ofp.OFPAT_OUTPUT, ofp.OFPAT_SET_FIELD))
    properties = [
        parser.OFPTableFeaturePropOxm(ofp.OFPTFPT_MATCH, oxm_ids=fields),
        parser.OFPTableFeaturePropOxm(ofp.OFPTFPT_WILDCARDS, oxm_ids=[*fields[:1], *fields[2:]]),
        parser.OFPTableFeaturePropOxm(ofp.OFPTFPT_APPLY_SETFIELD, oxm_ids=fields[3:]),
        parser.OFPTableFeaturePropInstructions(ofp.OFPTFPT_INSTRUCTIONS, None, list(instructions)),
        parser.OFPTableFeaturePropActions(ofp.OFPTFPT_APPLY_ACTIONS, None, list(actions)),
        parser.OFPTableFeaturePropNextTables(ofp.OFPTFPT_NEXT_TABLES, None, [200]),
    ]
    return bytes(parser.OFPTableFeaturesStats(100, b"tcam", 0, 0, 0, 1500, properties).serialize())


@pytest.mark.parametrize(
    ("rule", "why"),
    [
        (
            "table=100,ip,nw_dst=10.0.0.0/8,actions=mod_dl_dst:00:00:00:00:00:01,2,goto_table:200",
            "",
        ),
        ("table=0,ip,actions=2", "its table 0 is read-only"),
        ("table=5,ip,actions=2", "it has no table 5"),
        ("table=100,ip,nw_src=10.0.0.1,actions=2", "its table 100 cannot match ipv4_src"),
        ("table=100,ip,dl_dst=01:00:00:00:00:00/01:00:00:00:00:00,actions=2", "a part of eth_dst"),
        ("table=100,in_port=1,actions=2", "needs a value for eth_type"),
        ("table=100,ip,actions=dec_ttl,2", "has no dec_nw_ttl action"),
        ("table=100,ip,actions=mod_nw_dst:10.0.0.1,2", "cannot set ipv4_dst"),
        ("table=100,ip,actions=write_metadata:1", "has no write_metadata instruction"),
        ("table=100,ip,actions=goto_table:101", "cannot go to table 101"),
    ],
)
def test_what_a_table_cannot_hold_is_named(rule, why):
    found = misfit(parse_rule(rule), (table_features(100)[0], *unpack_features(hardware_table())))
    assert found.endswith(why)
    assert bool(found) == bool(why)


def test_the_lab_s_features_read_back():
    (features,) = unpack_features(hardware_table())
    assert unpack_features(pack_features(features)) == (features,)
