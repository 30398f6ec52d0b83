"""The whole programme, and layouts to and from its solutions."""

import numpy as np
from numpy.typing import NDArray

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.problem import pair_keys
from ulsgeo.solvers.engine.pricing import objective_rates
from ulsgeo.solvers.kernels.score import QUANTITIES
from ulsgeo.solvers.milp.linear import Programme, Terms, stacked
from ulsgeo.solvers.milp.lower_tiers import LowerTiers
from ulsgeo.solvers.milp.scope import Scope, used_pairs
from ulsgeo.solvers.milp.tunnel_tier import TunnelTier


class Formulation:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.problem = scope.problem
        self.programme = Programme()
        self.lower = LowerTiers(self.programme, scope)
        self.upper = TunnelTier(self.lower)
        self.model = self.programme.minimising(self._total())

    def start_from(self, layout: Layout) -> tuple[int, NDArray[np.int32], Floats]:
        """Return a layout's decisions as a partial solution. HiGHS works out the flows."""
        problem, pairs, lower = self.problem, self.scope.pairs, self.lower

        def chosen(among: Ints, used: Ints) -> Floats:
            return np.isin(pair_keys(*among.T), pair_keys(*used.T)).astype(float)

        values = [
            np.isin(np.r_[problem.candidates, problem.points], np.r_[layout.hubs, layout.spokes]),
            chosen(pairs["pipeline"], used_pairs(problem, layout, "pipeline")),
            chosen(pairs["last_mile"], used_pairs(problem, layout, "last_mile")),
            chosen(self.upper.ends, np.sort(layout.tunnels, axis=1)),
        ]
        columns = stacked(
            [lower.hubs, lower.spokes, lower.pipelines, lower.last_miles, self.upper.tunnels]
        ).matrix.indices
        return len(columns), columns.astype(np.int32), np.concatenate(values)

    def layout(self, solution: Floats) -> Layout:
        problem, lower = self.problem, self.lower
        pipelines = self.scope.pairs["pipeline"][lower.pipelines.at(solution) > 0.5]
        serving = lower.serving.at(solution) > 0.5
        served_by = np.full(problem.n_points, NONE)
        served_by[lower.point[serving]] = lower.server[serving]
        return Layout(
            hubs=problem.candidates[lower.hubs.at(solution) > 0.5],
            spokes=pipelines[:, 1],
            parents=pipelines[:, 0],
            served_by=served_by,
            tunnels=self.upper.ends[self.upper.tunnels.at(solution) > 0.5],
            routes=self.upper.routes(solution),
        )

    def _total(self) -> Terms:
        """Return the weighted sum of each objective's mean and, if robust, its mean deviation."""
        parameters = self.problem.parameters
        chances = self.problem.scored_scenarios.probability
        rates = objective_rates(self.problem)
        count, by_case = len(chances), []
        for case in range(count):
            quantities = self.lower.quantities(case) | self.upper.quantities(case)
            weighted = rates[:, :, case] * np.array(parameters.goal_weights)[:, None]
            by_case.append(
                stacked([quantities[number] for number in range(QUANTITIES)]).mixed(weighted)
            )
        values = stacked(by_case)
        mean = values.mixed(np.kron(chances, np.eye(4)))
        if count == 1:
            return mean.dot()
        # The deviations above the mean balance those below it, so twice the first are all of them.
        above = self.programme.variables(4 * count)
        self.programme.at_most(values - mean[np.tile(np.arange(4), count)], above)
        return mean.dot() + above.dot(2 * np.kron(chances, parameters.goal_risk_aversion))
