"""Measuring how a switch behaves. State machines without I/O."""
