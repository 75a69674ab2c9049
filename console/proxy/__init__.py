"""The `proxy` command, and the page on which a console shows its acks."""
