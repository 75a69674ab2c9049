"""Cutover's own configuration file, in and out."""
