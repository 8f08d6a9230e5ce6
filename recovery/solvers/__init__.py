"""Arrays in, solutions out."""
