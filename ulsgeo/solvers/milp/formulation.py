"""The whole programme, and layouts to and from its solutions."""

import numpy as np
from numpy.typing import NDArray

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.links import pair_keys
from ulsgeo.model.parameters import OBJECTIVES
from ulsgeo.solvers.engine.pricing import Quantity, capital_rates, objective_rates
from ulsgeo.solvers.milp.linear import Programme, Terms, added, stacked
from ulsgeo.solvers.milp.lower_tiers import LowerTiers
from ulsgeo.solvers.milp.scope import Scope, used_pairs
from ulsgeo.solvers.milp.tunnel_tier import TunnelTier


class Formulation:
    """A problem as a mixed-integer programme. `model` is what HiGHS is given."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.problem = scope.problem
        self.programme = Programme()
        self.lower = LowerTiers(self.programme, scope)
        self.upper = TunnelTier(self.lower)
        self.built = self.lower.built_quantities() | self.upper.built_quantities()
        self._require_budget()
        self.model = self.programme.minimising(self._total())

    def start_from(self, layout: Layout) -> tuple[int, NDArray[np.int32], Floats]:
        """Return a layout's decisions as a partial solution. HiGHS works out the flows."""
        problem, pairs, lower = self.problem, self.scope.pairs, self.lower

        def chosen(among: Ints, used: Ints) -> Floats:
            return np.isin(pair_keys(*among.T), pair_keys(*used.T)).astype(float)

        tunnels = np.sort(layout.tunnels, axis=1)
        decisions = [
            (lower.hubs, np.isin(problem.candidates, layout.hubs)),
            (lower.spokes, np.isin(problem.points, layout.spokes)),
            lower.sized.decisions(used_pairs(problem, layout, "pipeline"), layout.pipeline_sizes),
            (
                lower.last_miles,
                chosen(pairs["last_mile"], used_pairs(problem, layout, "last_mile")),
            ),
            self.upper.access.decisions(tunnels, layout.tunnel_sizes),
            self.upper.between.decisions(tunnels, layout.tunnel_sizes),
        ]
        columns = stacked([variables for variables, _ in decisions]).matrix.indices
        values = np.concatenate([values for _, values in decisions]).astype(float)
        return len(columns), columns.astype(np.int32), values

    def layout(self, solution: Floats) -> Layout:
        """Return the layout of a solution. Its routes may be missing, or make detours."""
        problem, lower = self.problem, self.lower
        pipelines, pipeline_sizes, _ = lower.sized.chosen(solution)
        kinds = self.upper.access.chosen(solution), self.upper.between.chosen(solution)
        tunnels, tunnel_sizes, bores = map(np.concatenate, zip(*kinds, strict=True))
        serving = lower.serving.at(solution) > 0.5
        served_by = np.full(problem.n_points, NONE)
        served_by[lower.point[serving]] = lower.server[serving]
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
        )

    def _require_budget(self) -> None:
        most = self.problem.parameters.max_capital
        if most is None:
            return
        rates = capital_rates(self.problem)
        capital = added([self.built[quantity] * rate for quantity, rate in rates.items()])
        # HiGHS's tolerances are absolute, so the row is scaled to numbers near one.
        scale = max(rates.values()) or 1
        self.programme.require(capital * (1 / scale), upper=most / scale)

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
        """Return a row for each `Quantity`."""
        freight = self.lower.freight_quantities(scenario) | self.upper.freight_quantities(scenario)
        return stacked([(self.built | freight)[quantity] for quantity in Quantity])
