"""The update graph and the mechanisms that build it."""
