"""Properties and packets as operators write them."""
