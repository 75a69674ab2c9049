"""Networks to try updates on: emulated switches, virtual time and Open vSwitch."""
