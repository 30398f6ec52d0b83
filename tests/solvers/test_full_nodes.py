"""How the search deals with nodes that are too full: surcharges, and passing points on."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from solvers.spells import annealed
from support import make_problem

from ulsgeo.model.layout import Layout
from ulsgeo.solvers.engine.designs import design_of
from ulsgeo.solvers.engine.packing import pack
from ulsgeo.solvers.engine.workspace import Workspace, pricing_for
from ulsgeo.solvers.kernels.forest.changes import account, begin
from ulsgeo.solvers.kernels.forest.ejection import pass_on


def two_hubs(points, parcels):
    """Return two required hubs, 10 km apart, that can each serve 10,000 parcels within 8 km."""
    problem = make_problem(
        [[5, 5]],
        [[0, 0], [10, 0]],
        points,
        [parcels],
        allow_spokes=False,
        hub_surface_capacity=10_000,
        last_mile_radius_km=8,
    )
    return replace(problem, required=np.ones(2, bool))


@numba.njit
def pass_point_on(forest, point):
    begin(forest)
    pass_on(forest, point)
    account(forest)


def test_only_the_node_that_stays_too_full_pays_a_surcharge():
    problem = two_hubs([[-1, 0], [0, 1], [11, 0]], [6_000, 6_000, 6_000])
    (particle,) = annealed(problem, [(0.5, 0.4)], 200, hub_share=1)
    crowded, other = particle.design.nodes[problem.candidates]
    assert crowded["surface_surcharge"] > 1
    assert crowded["piped_surcharge"] == other["surface_surcharge"] == 0


@pytest.mark.slow
def test_two_full_hubs_trade_points_in_one_move():
    problem = two_hubs([[3, 0], [7, 0]], [9_000, 9_000])
    instance, none, (west, east) = pack(problem), np.empty(0, int), problem.candidates
    tunnels = np.array([[0, west], [0, east]])
    crossed = Layout(problem.candidates, none, none, np.array([east, west]), tunnels)
    workspace, traded = Workspace(instance), 0
    pricing = pricing_for(instance, problem.parameters.goal_weights, joint=True)
    for seed in range(20):
        workspace.load(design_of(instance, crossed), pricing)
        workspace.forest.rng[0] = seed
        pass_point_on(workspace.forest, problem.first_point)
        traded += workspace.forest.nodes["server"][problem.points].tolist() == [west, east]
    # A point is sometimes overlooked, so that the chains vary.
    assert traded > 10
