"""Problems with no layout are explained, with numbers."""

import pytest
from support import make_problem

from ulsgeo import InfeasibleError, PlanningWarning
from ulsgeo.model.feasibility import check_feasible
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.solve import solve
from ulsgeo.solvers.solver_settings import SolverSettings

QUICK = SolverSettings(effort=0.2, workers=1)
AWKWARD = [
    (
        [(1, 0), (0, 1)],
        [80_000, 900_000 / 20],
        {},
        r"D0 needs 80,000 .* over 70,000: raise model.spoke_capacity",
    ),
    (
        [(9, 0), (0, 1)],
        [100, 1_000],
        {"allow_spokes": False},
        r"D0 is 9.00 km .* model.last_mile_radius_km",
    ),
]


def village(points, demand, **parameters):
    return make_problem([(-2, 0)], [(0, 0), (0, 0.5)], points, [demand], **parameters)


@pytest.mark.parametrize(("points", "demand", "parameters", "message"), AWKWARD)
def test_a_point_that_cannot_be_served_is_named(points, demand, parameters, message):
    with pytest.raises(InfeasibleError, match=message + ".*min_coverage"):
        solve(village(points, demand, **parameters), QUICK)
    with pytest.warns(PlanningWarning, match=message):
        result = solve(village(points, demand, min_coverage=0.3, **parameters), QUICK)
    assert (result.best.served_by == NONE).tolist() == [True, False]


def test_a_point_that_only_a_depot_reaches_needs_a_larger_depot():
    problem = village([(9, 0)], [80_000], goal="value", lorries=True, allow_spokes=False)
    with pytest.warns(PlanningWarning, match="raise model.depot_capacity") as caught:
        check_feasible(problem)
    assert caught[0].filename == __file__


def test_too_little_capacity_in_all():
    with pytest.raises(
        InfeasibleError, match=r"18 parcels .* 1 hubs can take at most 10\. Raise model.max_hubs"
    ):
        solve(
            village([(1, 0)] * 3, [6] * 3, hub_surface_capacity=10, allow_spokes=False, max_hubs=1),
            QUICK,
        )


@pytest.mark.parametrize("name", ["memetic", "exact", "ismpso"])
def test_demand_that_fits_in_all_but_cannot_be_packed(name):
    problem = village([(1, 0)] * 3, [6] * 3, hub_surface_capacity=10, allow_spokes=False)
    with pytest.raises(InfeasibleError, match=r"carries 12 parcels; 10 fit|are served"):
        solve(problem, QUICK.changed({"name": name, "particles": 6, "generations": 3}))


def test_more_required_hubs_than_allowed():
    problem = village([(1, 0)], [5], max_hubs=1)
    problem.required[:] = True
    with pytest.raises(InfeasibleError, match="2 hubs are required"):
        solve(problem, QUICK)
