"""Walking a plan. State machines without I/O."""
