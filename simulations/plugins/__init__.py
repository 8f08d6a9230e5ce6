"""A study's methods, metrics and generator: finding them, calling them, and noticing when they change."""
