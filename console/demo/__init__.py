"""An emulated network under traffic, to try the console on."""
