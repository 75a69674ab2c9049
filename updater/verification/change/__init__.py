"""What differs between two configurations, found at the cost of the difference."""
