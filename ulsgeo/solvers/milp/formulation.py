"""The whole programme, and layouts to and from its solutions."""

import numpy as np
from numpy.typing import NDArray

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.costs import Quantity, capital_rates
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.links import pair_keys
from ulsgeo.model.objectives import objective_rates
from ulsgeo.model.parameters import OBJECTIVES
from ulsgeo.solvers.milp.depot_tier import DepotTier
from ulsgeo.solvers.milp.linear import Programme, Terms, added, stacked
from ulsgeo.solvers.milp.lower_tiers import LowerTiers
from ulsgeo.solvers.milp.scope import Scope, used_pairs
from ulsgeo.solvers.milp.tunnel_tier import TunnelTier


class Formulation:
    """A problem as a mixed-integer programme. `model` is what HiGHS is given.

    Every solution has the parts of `fixed`.
    """

    def __init__(self, scope: Scope, fixed: Layout | None = None) -> None:
        self.scope, self.problem = scope, scope.problem
        self.fixed = fixed or Layout.nothing(self.problem.n_points)
        self.programme = Programme()
        self.lower = LowerTiers(self.programme, scope)
        self.upper = TunnelTier(self.lower)
        self.depots = DepotTier(self.lower)
        self._tiers = (self.lower, self.upper, self.depots)
        self.built = {q: t for tier in self._tiers for q, t in tier.built_quantities().items()}
        self._require_budget()
        self._require_coverage()
        for variables, values in self._decisions(self.fixed):
            self.programme.require(variables[values > 0], lower=values[values > 0])
        self.model = self.programme.minimising(self._total())

    def start_from(self, layout: Layout) -> tuple[int, NDArray[np.int32], Floats]:
        """Return a layout's decisions as a partial solution. HiGHS works out the flows."""
        decisions = self._decisions(layout)
        columns = stacked([variables for variables, _ in decisions]).matrix.indices
        columns, rows = np.unique(columns, return_index=True)  # Some decisions are listed twice.
        values = np.concatenate([values for _, values in decisions]).astype(float)
        return len(columns), columns.astype(np.int32), values[rows]

    def layout(self, solution: Floats) -> Layout:
        """Return the layout of a solution. Its routes may be missing, or make detours."""
        problem, lower, depots = self.problem, self.lower, self.depots
        pipelines, pipeline_sizes, _ = lower.sized.chosen(solution)
        kinds = self.upper.access.chosen(solution), self.upper.between.chosen(solution)
        tunnels, tunnel_sizes, bores = map(np.concatenate, zip(*kinds, strict=True))
        served_by = np.full(problem.n_points, NONE)
        for tier, server in ((lower, lower.server), (depots, depots.site)):
            serving = tier.serving.at(solution) > 0.5
            served_by[tier.point[serving]] = server[serving]
        # A depot that costs nothing may be open and idle.
        used = np.union1d(depots.site[depots.serving.at(solution) > 0.5], self.fixed.depots)
        return Layout(
            hubs=problem.candidates[lower.hubs.at(solution) > 0.5],
            spokes=pipelines[:, 1],
            parents=pipelines[:, 0],
            served_by=served_by,
            tunnels=tunnels,
            routes=self.upper.routes(solution),
            tunnel_sizes=tunnel_sizes,
            bores=bores,
            pipeline_sizes=pipeline_sizes,
            depots=used,
            legs=np.unique(np.r_[self.upper.loaded_legs(solution), self.fixed.legs], axis=0),
        )

    def _decisions(self, layout: Layout) -> list[tuple[Terms, np.ndarray]]:
        """Return the variables that describe a layout, each group with its values."""
        problem, lower, upper, depots = self.problem, self.lower, self.upper, self.depots

        def serving(server: Ints, point: Ints) -> np.ndarray:
            return np.asarray(layout.served_by[point] == server)

        tunnels = np.sort(layout.tunnels, axis=1), layout.tunnel_sizes, layout.bores
        pipelines = used_pairs(problem, layout, "pipeline"), layout.pipeline_sizes
        by_depot = np.isin(layout.served_by, layout.depots)
        legs = np.isin(pair_keys(*self.scope.pairs["lorry"].T), pair_keys(*layout.legs.T))
        return [
            (lower.hubs, np.isin(problem.candidates, layout.hubs)),
            (lower.spokes, np.isin(problem.points, layout.spokes)),
            (lower.serving, serving(lower.server, lower.point) & ~by_depot[lower.point]),
            (depots.open, np.isin(np.arange(lower.size), layout.depots)),
            (depots.serving, serving(depots.site, depots.point) & by_depot[depots.point]),
            (upper.legs, legs),
            *lower.sized.decisions(*pipelines, np.ones_like(layout.spokes)),
            *upper.access.decisions(*tunnels),
            *upper.between.decisions(*tunnels),
        ]

    def _require_budget(self) -> None:
        most = self.problem.parameters.max_capital
        if most is None:
            return
        rates = capital_rates(self.problem)
        capital = added([self.built[quantity] * rate for quantity, rate in rates.items()])
        # HiGHS's tolerances are absolute, so the row is scaled to numbers near one.
        scale = max(rates.values()) or 1
        self.programme.require(capital * (1 / scale), upper=most / scale)

    def _require_coverage(self) -> None:
        scenarios = self.problem.scored_scenarios
        least = self.problem.parameters.min_coverage * scenarios.mean(scenarios.forward).sum()
        loads = zip(self.lower.surface, self.depots.loads, scenarios.probability, strict=True)
        served = added([(network + depots).dot(chance) for network, depots, chance in loads])
        self.programme.require(served, lower=least / self.scope.unit)

    def _total(self) -> Terms:
        """Return the weighted sum of each objective's mean and, if robust, its mean deviation."""
        parameters, objectives = self.problem.parameters, len(OBJECTIVES)
        chances = self.problem.scored_scenarios.probability
        rates = objective_rates(self.problem) * np.array(parameters.goal_weights)[:, None, None]
        count = len(chances)
        values = stacked([self._quantities(each).mixed(rates[..., each]) for each in range(count)])
        mean = values.mixed(np.kron(chances, np.eye(objectives)))
        if count == 1 or not any(parameters.goal_risk_aversion):
            return mean.dot()
        # The deviations above the mean balance those below it, so twice the first are all of them.
        above = self.programme.variables(objectives * count)
        self.programme.at_most(values - mean[np.tile(np.arange(objectives), count)], above)
        return mean.dot() + above.dot(2 * np.kron(chances, parameters.goal_risk_aversion))

    def _quantities(self, scenario: int) -> Terms:
        """Return a row for each `Quantity`, summed over the tiers."""
        parts = [self.built, *(tier.freight_quantities(scenario) for tier in self._tiers)]
        return stacked([added([part[q] for part in parts if q in part]) for q in Quantity])
