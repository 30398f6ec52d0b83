"""Make scenarios: seeded draws round the forecast, or the user's own."""

from dataclasses import replace

import numpy as np

from ulsgeo.basics.limits import check_size
from ulsgeo.errors import InputError, warn
from ulsgeo.model.arrays import Floats
from ulsgeo.model.parameters import UNCERTAIN, Spreads
from ulsgeo.model.problem import Problem, Scenarios
from ulsgeo.model.uncertainty.scenario_settings import ScenarioSettings

PAPER_PROBABILITIES = (0.247, 0.165, 0.091, 0.113, 0.142, 0.067, 0.084, 0.091)
# The paper's Table 5: a mean, and the variance in each scenario, in the same units.
# It gives no mean for a city flow, so that of a forward flow stands in.
PAPER_VARIANCES = {
    "forward_flow": (2.07, (0.85, 1.96, 1.13, 2.48, 1.91, 2.15, 1.49, 1.34)),
    "city_flow": (2.07, (0.14, 0.16, 0.2, 0.03, 0.23, 0.38, 0.12, 0.09)),
    "tunnel_rate": (2, (0.10, 0.84, 0.67, 0.80, 1.49, 0.98, 0.97, 0.33)),
    "pipeline_rate": (8, (11.80, 5.25, 1.28, 0.11, 10.32, 0.10, 3.80, 12.80)),
    "hub_handling_min": (2400, (72253, 43718, 51495, 52706, 36000, 17424, 12617, 23963)),
    "spoke_handling_min": (1200, (88744, 2916, 55319, 16697, 4679, 14175, 70671, 20736)),
}
WAVES = 24
PLANNING, SIZING, TESTING = range(3)
"""Separate streams of draws, so that a layout is never tested on the draws it was planned for."""


def with_scenarios(
    problem: Problem, settings: ScenarioSettings, *, centred: bool = True
) -> Problem:
    """Return the problem with new scenarios, and with the spreads that they imply.

    Files of format 1 hold draws that are not `centred`.
    """
    sizes = {"parks": problem.n_parks, "candidates": problem.n_candidates}
    check_size(**sizes, points=problem.n_points, scenarios=settings.total, source="scenarios")
    spreads = problem.parameters.spreads
    if settings.written:
        scenarios, implied = _written(problem, settings)
    else:
        eight = settings.count == len(PAPER_PROBABILITIES)
        chances = np.array(PAPER_PROBABILITIES if eight else [1 / settings.count] * settings.count)
        rows = PAPER_VARIANCES if settings.preset else {}
        by_scenario = {name: np.sqrt(variances) / mean for name, (mean, variances) in rows.items()}
        each = [
            spreads.changed({name: float(values[scenario]) for name, values in by_scenario.items()})
            for scenario in range(settings.count)
        ]
        scenarios = draw(
            replace(problem, scenarios=None), each, (PLANNING, settings.seed), whole=not centred
        )
        scenarios = replace(scenarios, probability=chances)
        scenarios = _centred(scenarios, problem.forecast) if centred else scenarios
        implied = {
            name: float(np.sqrt(chances @ values**2)) for name, values in by_scenario.items()
        }
    parameters = problem.parameters.model_copy(update={"spreads": spreads.changed(implied)})
    return replace(problem, parameters=parameters, scenarios=scenarios)


def draw(
    problem: Problem, spreads: list[Spreads], seed: tuple[int, ...], *, whole: bool = False
) -> Scenarios:
    """Draw equally likely scenarios, one for each of `spreads`.

    They vary round the problem's written scenarios if it has any, and else round the forecast.
    No random numbers are drawn for the last candidates if they have no city freight, so adding
    stations to a study leaves its scenarios as they were. `whole` draws for them too, as format 1
    did.
    """
    rng, count = np.random.default_rng(seed), len(spreads)
    base, centres = problem.forecast, np.zeros(count, np.int64)
    if problem.scenarios is not None and problem.scenarios.written:
        # Evenly spaced, so that each scenario gets its share of even a few draws.
        base, rolls = problem.scenarios, (np.arange(count) + rng.random()) / count
        centres = np.searchsorted(np.cumsum(base.probability)[:-1], rolls, "right")
    forward = np.empty((count, *problem.forward.shape))
    city = np.zeros((count, *problem.city.shape))
    trading = np.flatnonzero((base.city + base.city.transpose(0, 2, 1)).any(axis=(0, 1)) | whole)
    sites = slice(trading.max(initial=-1) + 1)
    figures = {name: np.empty(count) for name in UNCERTAIN}
    for scenario, (spread, centre) in enumerate(zip(spreads, centres, strict=True)):
        for name, values in figures.items():
            factor = _factor(rng.standard_normal(1), getattr(spread, name))
            values[scenario] = base.figures[name][centre] * factor[0]
        local = _factor(rng.standard_normal(1), spread.city_wide)
        local = local * _factor(_district_field(problem, rng), spread.district)
        noise = _factor(rng.standard_normal(problem.forward.shape), spread.forward_flow)
        forward[scenario] = base.forward[centre] * noise * local[problem.points]
        ends = local[problem.candidates[sites]]
        noise = _factor(rng.standard_normal((len(ends),) * 2), spread.city_flow)
        city[scenario, sites, sites] = (
            base.city[centre, sites, sites] * noise * (ends[:, None] + ends) / 2
        )
    return Scenarios(np.full(count, 1 / count), figures, forward, city)


def _centred(drawn: Scenarios, forecast: Scenarios) -> Scenarios:
    """Scale each figure's and each flow's draws so that their expected value is the forecast."""

    def scaled(values: Floats, wanted: Floats) -> Floats:
        mean = drawn.mean(values)
        return np.divide(values, mean, out=np.ones_like(values), where=mean > 0) * wanted

    return replace(
        drawn,
        figures={
            name: scaled(each, forecast.figures[name]) for name, each in drawn.figures.items()
        },
        forward=scaled(drawn.forward, forecast.forward),
        city=scaled(drawn.city, forecast.city),
    )


def _factor(normal: Floats, spread: float) -> Floats:
    """Turn standard normal draws into factors, cut to their 95% interval and to zero."""
    return np.maximum(1 + spread * np.clip(normal, -1.96, 1.96), 0)


def _district_field(problem: Problem, rng: np.random.Generator) -> Floats:
    """Return a smooth field of unit variance at every node, as a sum of random waves."""
    width = max(float(np.ptp(problem.xy_km[problem.points], axis=0).max()), 1e-3)
    frequencies = rng.standard_normal((2, WAVES)) / (width / 5)
    phases = (problem.xy_km - problem.xy_km[-1]) @ frequencies + rng.uniform(0, 2 * np.pi, WAVES)
    return np.asarray(np.sqrt(2 / WAVES) * np.cos(phases).sum(axis=1))


def _written(problem: Problem, settings: ScenarioSettings) -> tuple[Scenarios, dict[str, float]]:
    demands = {"forward_demand": problem.forward.sum(), "city_demand": problem.city.sum()}
    forecasts = {name: getattr(problem.parameters, name) for name in UNCERTAIN} | demands
    chances = np.array([scenario.probability for scenario in settings.written])
    chances /= chances.sum()
    values, implied = {}, {}
    for name, forecast in forecasts.items():
        given = [getattr(scenario, name) for scenario in settings.written]
        values[name] = np.array(
            [figure.reduced(forecast, settings.pieces) if figure else forecast for figure in given],
            float,
        )
        distributed = np.array([bool(figure and figure.distribution) for figure in given])
        if distributed.any():
            variances = [figure.spread() ** 2 for figure in given if figure and figure.distribution]
            key = {"forward_demand": "city_wide", "city_demand": "city_flow"}.get(name, name)
            implied[key] = float(np.sqrt(np.average(variances, weights=chances[distributed])))
    if implied:
        warn(
            "A written distribution is reduced to one number near its mean, so its spread does "
            "not shape the layout. Stress tests draw from it, as model.spreads: "
            f"{', '.join(implied)}."
        )
    forward, city = (values.pop(name) / (total or 1) for name, total in demands.items())
    if not forward.all():
        raise InputError("scenarios.written: forward_demand must be above zero in every scenario.")
    matrices = forward[:, None, None] * problem.forward, city[:, None, None] * problem.city
    return Scenarios(chances, values, *matrices, written=True), implied
