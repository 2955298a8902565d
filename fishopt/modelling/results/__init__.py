"""What a solve gives back: the result, its values and its tables."""
