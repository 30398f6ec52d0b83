"""The figures that decide a verdict: where each came from, and how far it moves the result."""

import math
from typing import Any, NamedTuple

import numpy as np

from ulsgeo.basics.validation import described, flattened, merged
from ulsgeo.export.look import in_words
from ulsgeo.model.appraisal.accounts import accounts_of
from ulsgeo.model.arrays import Floats
from ulsgeo.model.figures.figure_sets import ASSUMED, FROM_PAPER, SET_NAMES, Sourced, figure_set
from ulsgeo.model.figures.fleet import Fleet, money_defaults
from ulsgeo.model.parameters import PARCELS_PER_PERSON, Parameters
from ulsgeo.model.problem import Problem
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import named_values, numbers_in

NUDGE = 0.1
"""Each figure is moved by this share of itself, to see what that does."""
OWN, DEFAULT, IN_CNY = "set in the study", "default", "default, still in CNY"
DEMAND = "demand.parcels_per_person"
_FIGURES = {
    "road_rate": ("a van's cost, for 1,000 parcel-km", "money"),
    "surface_rate": ("the last mile's cost, for 1,000 parcel-km", "money"),
    "hub_cost": ("building a hub", "money"),
    "spoke_cost": ("building a spoke", "money"),
    "tunnel_cost_per_km": ("a km of tunnel", "money"),
    "pipeline_cost_per_km": ("a km of pipeline", "money"),
    "tunnel_rate": ("running tunnels, for 1,000 parcel-km", "money"),
    "pipeline_rate": ("running pipelines, for 1,000 parcel-km", "money"),
    "hub_handling_cost": ("handling a parcel at a hub", "money"),
    "spoke_handling_cost": ("handling a parcel at a spoke", "money"),
    "discount_rate": ("the discount rate", "share"),
    "building_years": ("years of building", "number"),
    "depreciation_days": ("days of operation", "number"),
    "upkeep_share": ("yearly upkeep, of the cost to build", "share"),
    "demand_growth": ("yearly growth of demand", "share"),
    "impacts.value_per_van_km": ("the congestion of a van-km", "money"),
    "impacts.value_per_greenhouse_tonne": ("a tonne of CO₂e", "money"),
    "impacts.value_per_pollutant_tonne": ("a tonne of pollutants", "money"),
    "impacts.parcels_per_van": ("a van's mean load", "number"),
    "lorry_cost_share": ("a lorry's cost, of a van's", "share"),
    "lorry_harm_share": ("a lorry's harm, of a van's", "share"),
    "depot_cost": ("building a depot", "money"),
}
_STANDS_IN = {"road_rate": "surface_rate", "depot_cost": "spoke_cost"}
"""Whose value a parameter has while it is unset."""


class Deciding(NamedTuple):
    what: str
    value: str
    key: str
    basis: str
    """`OWN`, `DEFAULT`, `IN_CNY`, `ASSUMED`, or the source of a figure from a set."""
    swing: float
    """By how much a `NUDGE` moves the net value."""
    lead_swing: float
    """And its lead over the rival's."""

    @property
    def unfounded(self) -> bool:
        return self.basis in (DEFAULT, IN_CNY, ASSUMED, FROM_PAPER)

    @property
    def short_name(self) -> str:
        return self.what.partition(",")[0]


def deciding_figures(plan: Plan) -> list[Deciding]:
    """Return every figure behind a layout's verdict, by how far each goes to turn it."""
    model, flows, layout = plan.problem.parameters, plan.score.flows, plan.layout
    values = {key: value for key, value, _ in described(model)}
    unset = {key: other for key, other in _STANDS_IN.items() if values[key] is None}
    values |= {key: values[other] for key, other in unset.items()}
    problem = plan.problem.with_parameters(model.changed({key: values[key] for key in unset}))

    def margins(problem: Problem, demand: float = 1) -> Floats:
        """Return the net value, and its lead over the rival's. Their signs are the verdict."""
        depots = accounts_of(problem, plan.rival.layout, plan.rival.flows)
        rival = max(float(depots.varied(demand=demand).net_value), 0)
        own = float(accounts_of(problem, layout, flows).varied(demand=demand).net_value)
        return np.array([own, own - rival])

    now, bases = margins(problem), _Bases(plan)
    figures = [Deciding(*_demand(plan, bases), *abs(margins(problem, 1 - NUDGE) - now))]
    for key, (what, kind) in _FIGURES.items():
        value, source = values[key], unset.get(key, key)
        nudged = problem.with_parameters(problem.parameters.changed({key: value * (1 - NUDGE)}))
        shown = f"{100 * value:.3g}%" if kind == "share" else in_words(value)
        basis = bases.of(f"model.{source}", value)
        figures.append(
            Deciding(
                what,
                f"{shown} {model.currency}" if kind == "money" else shown,
                f"model.{key}",
                DEFAULT if key in unset and basis != IN_CNY else basis,
                *abs(margins(nudged) - now).round(2),
            )
        )
    net, lead = np.maximum(abs(now), 1)
    # The rival decides nothing until the network pays.
    return sorted(
        figures, key=lambda each: -max(each.swing / net, each.lead_swing / lead * (now[0] > 0))
    )


def _demand(plan: Plan, bases: "_Bases") -> tuple[str, str, str, str]:
    """Return the demand's name, value, key and basis."""
    points, parcels = plan.layers["demand_points"], plan.problem.forward.sum()
    people = numbers_in(points, "demand_points", "population", 0).sum()
    if not people:
        return "demand, in parcels a day", in_words(parcels), "demand.total", OWN
    each = parcels / people
    return "demand, in parcels a person a day", in_words(each), DEMAND, bases.of(DEMAND, each)


class _Bases:
    """Tells where a figure came from by its value, which holds however it was later changed."""

    def __init__(self, plan: Plan) -> None:
        provenance, currency = (
            named_values(plan.layers, "provenance"),
            plan.problem.parameters.currency,
        )
        self._given = flattened(provenance.get("study", {})) | provenance.get("settings", {})
        rate = self._given.get("exchange_rate")
        usual = {key: value for key, value, _ in described(Parameters())}
        usual |= money_defaults(rate or 1)
        self._usual = {f"model.{key}": value for key, value in usual.items()}
        self._usual[DEMAND] = PARCELS_PER_PERSON
        self._unconverted = not rate and currency != Parameters().currency
        sets = [
            each for each in map(figure_set, SET_NAMES) if each["model.currency"].value == currency
        ]
        self._sourced = _with_fleet(sets[0]) if sets else {}

    def of(self, key: str, value: float) -> str:
        if key in self._sourced and _same(self._sourced[key].value, value):
            return self._sourced[key].source
        if _same(self._given.get(key), value) or not _same(self._usual[key], value):
            return OWN
        is_money = key.removeprefix("model.") in money_defaults()
        return IN_CNY if self._unconverted and is_money else DEFAULT


def _with_fleet(figures: dict[str, Sourced]) -> dict[str, Sourced]:
    """Add the parameters that a set's fleet implies."""
    fleet = Fleet(**merged({}, {key: each.value for key, each in figures.items()})["fleet"])
    source = f"{figures['fleet.van.cost_per_km'].source}; speed assumed"
    implied = fleet.parameters(0, last_mile_by_road=False)
    return figures | {f"model.{key}": Sourced(value, source) for key, value in implied.items()}


def _same(first: Any, second: float) -> bool:
    return isinstance(first, int | float) and math.isclose(first, second, rel_tol=1e-4)
