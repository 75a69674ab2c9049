"""Checking properties of a configuration for every packet at once."""
