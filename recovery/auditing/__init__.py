"""Whether a fitted graph can be believed."""
