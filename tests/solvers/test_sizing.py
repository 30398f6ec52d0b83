"""The margin that meets a chance of overflow."""

import pytest
from solvers.varied import QUICK, with_settings
from support import random_problem

from ulsgeo.solvers.sizing import solve_sized

ALONE = QUICK.changed({"alternatives": 1})


@pytest.fixture(scope="module")
def sized():
    problem = random_problem(1, points=10, overflow_chance=0.02, capacity_margin=0.01)
    return solve_sized(problem, ALONE)


def margin_after(sized, **changes):
    again = solve_sized(with_settings(sized.problem, **changes), ALONE, start=sized.best)
    return again.problem.parameters.capacity_margin


def test_the_margin_falls_again_when_a_sized_layout_is_solved_for_less(sized):
    assert 0.01 < margin_after(sized, overflow_chance=0.4) < 0.5 * sized.sizing["capacity_margin"]
    assert margin_after(sized, overflow_chance=None) == 0.01


def test_a_margin_that_the_user_sets_on_a_sized_layout_stands(sized):
    assert margin_after(sized, overflow_chance=None, capacity_margin=0.3) == 0.3
