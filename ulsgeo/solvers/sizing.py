"""The earlier name of `margins`."""

from ulsgeo.solvers.margins import solve_with_margin as solve_sized

__all__ = ["solve_sized"]
