"""The lower bound, from a Lagrangian relaxation. docs/bound.md gives the argument."""
