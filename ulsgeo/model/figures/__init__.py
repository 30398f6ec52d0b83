"""Figures that a planner knows, and how they become the model's parameters."""
