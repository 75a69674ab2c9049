"""Keeping a level by the order of the changes alone."""
