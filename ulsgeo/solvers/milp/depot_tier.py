"""Depots, and the points that they serve, as linear constraints."""

import numpy as np

from ulsgeo.model.costs import Quantity
from ulsgeo.solvers.milp.linear import Terms
from ulsgeo.solvers.milp.lower_tiers import LowerTiers, fit


class DepotTier:
    """The variables of the depots. With `lorries` off, none can open."""

    def __init__(self, lower: LowerTiers) -> None:
        programme, scope, problem = lower.programme, lower.scope, lower.problem
        self.problem = problem
        nodes = np.arange(lower.size)
        self.open = programme.binaries(
            lower.size, upper=(nodes >= problem.n_parks) & problem.parameters.lorries
        )
        """By node."""
        self.site, node, self._km = scope.depot_ways
        self.point = node - problem.first_point
        self.serving = programme.binaries(len(self.site))
        """By way, which is one depot serving one point."""
        self._legs = problem.link("lorry", problem.parks[:, None], self.site)
        self._taken = problem.scored_scenarios.forward[:, :, self.point] * self._legs.allowed
        """Parcels by (scenario, park, way). A depot takes those of each park that can reach it."""

        programme.at_most(self.serving, self.open[self.site])
        programme.require(self.open + lower.built, upper=1)
        programme.require(lower.served + self.serving.summed(self.point, problem.n_points), upper=1)
        self.loads = [
            (self.serving * (parcels / scope.unit)).summed(self.site, lower.size)
            for parcels in self._taken.sum(axis=1)
        ]
        """By scenario, with a row for each node."""
        capacity = scope.usable_capacity(problem.parameters.in_force("depot_capacity"))
        fit(programme, scope, self.loads, self.open * capacity)

    def built_quantities(self) -> dict[Quantity, Terms]:
        """Return the amount of building in this tier."""
        return {Quantity.DEPOTS: self.open.dot(self.problem.depot_cost_factor)}

    def freight_quantities(self, scenario: int) -> dict[Quantity, Terms]:
        """Return what the depots add to the amounts that depend on a scenario."""
        per_parcel = {
            Quantity.AT_DEPOTS: np.ones(1),
            Quantity.LAST_MILE_KM: self._km,
            Quantity.PRICED_LORRY_KM: self._legs.priced_km,
            Quantity.LORRY_KM: self._legs.length_km,
            Quantity.UNSERVED_KM: -self.problem.direct_km[:, self.point],
        }
        return {
            quantity: self.serving.dot((self._taken[scenario] * amount).sum(axis=0))
            for quantity, amount in per_parcel.items()
        }
