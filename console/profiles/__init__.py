"""Measuring switches, and keeping what was found."""
