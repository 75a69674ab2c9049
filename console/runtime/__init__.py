"""The processes, and the Redis streams between them."""
