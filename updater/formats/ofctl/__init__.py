"""Rules, groups and meters in the syntax of ovs-ofctl, in and out."""
