"""Checking properties of a configuration for every packet at once.

Start at `results.verify` for one configuration, `assessment.assess` for an update, and
`judging.judged_trace` for one packet. Beneath them, each package builds on those before it:
`headers` (sets of packets), `switch` (one switch), `ctl` (the network) and `change` (two networks).
"""
