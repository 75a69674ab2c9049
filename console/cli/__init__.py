"""The `cutover` commands."""
