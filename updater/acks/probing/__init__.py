"""Packets that show whether a change works in the data plane, and that reach no host."""
