"""The lower bound: a relaxation that suits a problem of any size. docs/solvers.md gives the proof."""
