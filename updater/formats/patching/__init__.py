"""Carrying out ovs-ofctl commands on a table of rules, as Open vSwitch would."""
