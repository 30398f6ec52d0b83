"""The old home of `streets.ground`."""

from ulsgeo.streets.ground import barred, cost_factors

__all__ = ["barred", "cost_factors"]
