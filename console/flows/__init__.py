"""Per-flow updates: their preview and their progress."""
