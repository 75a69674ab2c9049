"""Carrying out `migrate` steps: new flows move, and live ones stay until they end."""
