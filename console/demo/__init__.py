"""An emulated network under traffic, to try the console on."""

COUNTER_KEY = "cutover:demo:counter"
