"""The lower bound, from a relaxation. docs/solvers.md gives the argument."""
