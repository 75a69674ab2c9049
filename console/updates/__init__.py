"""Uploading, planning, approving and running updates."""
