"""Version tags, and the temporary rules that carry tagged traffic."""
