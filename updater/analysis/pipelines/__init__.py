"""Which changed look-ups the same packet can meet, in switches with more than one table."""
