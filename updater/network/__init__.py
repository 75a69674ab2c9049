"""Frozen values: topology, match, action, rule, configuration, packet and message."""
