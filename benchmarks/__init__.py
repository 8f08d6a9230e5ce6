"""Measurements of speed and of recovery rates. Run each with ``python -m benchmarks.<name>``."""
