"""The worker's side of an update: walking the plan and checking for drift."""
