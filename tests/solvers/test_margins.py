"""The margin that meets a chance of overflow."""

import pytest
from solvers.varied import QUICK, with_settings
from support import random_problem

from ulsgeo.errors import PlanningWarning
from ulsgeo.solvers.margins import solve_with_margin

ALONE = QUICK.changed({"alternatives": 1})


@pytest.fixture(scope="module")
def held_back():
    problem = random_problem(1, points=10, overflow_chance=0.02, capacity_margin=0.01)
    return solve_with_margin(problem, ALONE)


def margin_after(held_back, **changes):
    again = solve_with_margin(
        with_settings(held_back.problem, **changes), ALONE, start=held_back.best
    )
    return again.problem.parameters.capacity_margin


def test_the_margin_falls_again_when_such_a_layout_is_solved_for_less(held_back):
    assert (
        0.01
        < margin_after(held_back, overflow_chance=0.4)
        < 0.5 * held_back.sizing["capacity_margin"]
    )
    assert margin_after(held_back, overflow_chance=None) == 0.01


def test_a_margin_that_the_user_sets_on_such_a_layout_stands(held_back):
    assert margin_after(held_back, overflow_chance=None, capacity_margin=0.3) == 0.3


def test_a_chance_too_small_for_the_draws_to_show_is_not_called_met(held_back):
    assert held_back.sizing["met"]
    problem = random_problem(1, points=6, overflow_chance=1e-9)
    with pytest.warns(PlanningWarning, match="too small for 20,000 draws"):
        result = solve_with_margin(problem, ALONE)
    assert not result.sizing["met"]
    assert result.sizing["tested_chance"] == 0.0002
