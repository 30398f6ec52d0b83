"""Spokes, pipelines and the last mile, as the annealer changes them."""
