"""The ways to keep a consistency level, one to a file."""
