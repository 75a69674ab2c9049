"""Configurations that carry the same traffic around a link or a switch."""
