"""What one switch does with every packet at once."""
