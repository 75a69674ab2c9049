"""Sets of packet headers, what is unknown about them, and packets in terms of them."""
