"""Measurements of quality, speed and memory. `python -m benchmarks` runs them."""
