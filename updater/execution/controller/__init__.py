"""The controller's side of an update: its jobs on the switches."""
