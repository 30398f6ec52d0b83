"""The figures that decide a verdict, ranked by how far a small error in each goes to turn it."""

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ulsgeo.export.look import in_words
from ulsgeo.export.options import Option, options_of
from ulsgeo.export.setting_labels import PRICES
from ulsgeo.export.sources import FROM_DATA, Sources, value_of
from ulsgeo.model.appraisal.accounts import accounts_in
from ulsgeo.model.arrays import Floats
from ulsgeo.model.costs import COSTS, bill_of
from ulsgeo.model.discounting import DAYS_A_YEAR
from ulsgeo.model.parameters import STAND_INS, Parameters
from ulsgeo.model.problem import Problem
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import numbers_in

NUDGE = 0.1
"""Each figure is lowered by this share of itself, to see what that does."""
_FIGURES = {
    name: (cost.label, "number") for cost in COSTS.values() for name in cost.rate
} | PRICES  # So a cost that is new on the bill is never left out.
_ranked: "WeakKeyDictionary[Plan, list[Deciding]]" = WeakKeyDictionary()


class Deciding(NamedTuple):
    what: str
    value: str
    key: str
    source: str
    effect: float
    """By how much a `NUDGE` moves the net value of the option that the brief is about."""
    effect_on_digging: float
    """By how much it moves what digging adds to the best depots."""


def deciding_figures(plan: Plan) -> list[Deciding]:
    """Return every figure behind a verdict. The first goes furthest to turn it."""
    if plan not in _ranked:
        _ranked[plan] = _rank(plan)
    return _ranked[plan]


def _rank(plan: Plan) -> list[Deciding]:
    margins, sources, parameters = _Margins(plan), Sources(plan), plan.problem.parameters
    # Parameters that are unset get values of their own, so that each is moved alone.
    own = {name: parameters.in_force(name) for name in STAND_INS}
    own["depot_cost"] = plan.problem.usual_depot_cost
    problem = plan.problem.with_parameters(parameters.model_copy(update=own))
    now = margins.of(problem)
    rows = [Deciding(*_demand(plan, sources), *abs(margins.of(problem, 1 - NUDGE) - now))]
    for name, (what, kind) in _FIGURES.items():
        value = value_of(problem.parameters, name)
        lowered = problem.with_parameters(_with(problem.parameters, name, value * (1 - NUDGE)))
        effects = abs(margins.of(lowered) - now).round(2)
        written = _written(value, kind, parameters)
        rows.append(Deciding(what, written, sources.key_of(name), sources.of(name), *effects))
    net, added = np.maximum(abs(now), 1)
    return sorted(rows, key=lambda row: -max(row.effect / net, row.effect_on_digging / added))


class _Margins:
    """The two sums whose signs are the verdict. The options are measured once, and priced anew."""

    def __init__(self, plan: Plan) -> None:
        self.options = options_of(plan)
        self._bills = {
            each: bill_of(plan.problem, each.plan.layout, each.plan.score.flows)
            for each in self.options.listed
        }

    def of(self, problem: Problem, demand: float = 1) -> Floats:
        """Return the first option's net value, and what digging adds to the best depots."""
        options, scenarios = self.options, problem.scored_scenarios
        net: dict[Option | None, float] = {None: 0}
        for option, bill in self._bills.items():
            priced = replace(bill, problem=problem, scenarios=scenarios)
            accounts = accounts_in(priced, option.plan.score.flows, scenarios.mean)
            net[option] = float(accounts.varied(demand=demand).net_value)
        added = net[options.digging] - max(net[options.depots], 0) if options.digging else 0
        return np.array([net[next(iter(options.listed), None)], added])


def _with(parameters: Parameters, name: str, value: float) -> Parameters:
    """Return parameters with one changed. It is not checked, as it may pass a setting's limit."""
    if group_name := name.rpartition(".")[0]:
        group = getattr(parameters, group_name).model_copy(update={name.rpartition(".")[2]: value})
        return parameters.model_copy(update={group_name: group})
    return parameters.model_copy(update={name: value})


def _written(value: float, kind: str, parameters: Parameters) -> str:
    if kind == "share":
        return f"{100 * value:.3g}%"
    if kind == "days":
        return f"{value:,.0f} ({in_words(value / DAYS_A_YEAR)} years)"
    return f"{in_words(value)} {parameters.currency}" if kind == "money" else in_words(value)


def _demand(plan: Plan, sources: Sources) -> tuple[str, str, str, str]:
    """Return the demand's name, value, key and source."""
    parcels = plan.problem.forward.sum()
    people = numbers_in(plan.layers["demand_points"], "demand_points", "population", 0).sum()
    if "demand.total" in sources.given:
        source = sources.of_setting("demand.total", parcels)
        return "Parcels a day", in_words(parcels), "demand.total", source
    if not people or sources.of_demand(parcels / people) == FROM_DATA:
        return "Parcels a day", in_words(parcels), "demand", FROM_DATA
    each = parcels / people
    key = "demand.parcels_per_person"
    return "Parcels a person a day", in_words(each), key, sources.of_demand(each)
