"""The search keeps the tunnels in one piece, but only where city freight needs that."""

from dataclasses import replace

import numpy as np
import pytest
from solvers.spells import annealed
from support import make_problem

from ulsgeo.solvers.engine.designs import tunnels_of

VILLAGES = np.array([[10.0, 0], [-5, 9], [-5, -9]])


def hub_tunnels_while_warm(*trading):
    """Anneal three villages round a park, and return each particle's tunnels between hubs."""
    city = np.zeros((3, 3))
    for pair in trading:
        city[pair] = 10
    points = np.repeat(VILLAGES, 2, axis=0) + np.tile([[0.3, 0], [0, 0.3]], (3, 1))
    problem = make_problem(
        np.zeros((1, 2)), VILLAGES, points, np.full((1, 6), 9_000.0), city, allow_spokes=False
    )
    problem = replace(problem, required=np.ones(3, bool))
    particles = annealed(problem, [(0.6, 0.3)], 100, hub_share=1, copies=8)
    tunnels = (tunnels_of(particle.design)[["start", "end"]].tolist() for particle in particles)
    return [{pair for pair in each if pair[0]} for each in tunnels]


def test_light_city_freight_is_never_cut_off_to_save_a_tunnel():
    assert all(len(each) >= 2 for each in hub_tunnels_while_warm((0, 1), (2, 1)))


@pytest.mark.parametrize(("trading", "tunnels"), [([], set()), ([(2, 1)], {(2, 3)})])
def test_hubs_that_exchange_nothing_need_not_be_joined(trading, tunnels):
    assert hub_tunnels_while_warm(*trading) == [tunnels] * 8
