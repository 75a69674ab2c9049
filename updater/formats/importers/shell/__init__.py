"""Following a shell script to its ovs-ofctl commands, without running any of it."""
