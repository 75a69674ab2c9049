"""Planning from where an update that did not finish has left the switches."""
