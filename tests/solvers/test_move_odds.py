"""The search learns which changes are worth trying."""

from solvers.spells import annealed
from support import random_problem

from ulsgeo.solvers.kernels import move_odds
from ulsgeo.solvers.kernels.forest.moves import ADD_SPOKE, SHIFT_SPOKE

WARM = [(0.9, 0.8)] * 3
TOWN = random_problem(0, candidates=40, points=150, width_km=25)


def trunk_odds(particle):
    """Return its odds by (kind, band, stranded)."""
    return particle.odds[: move_odds.TRUNK_SORTS].reshape(-1, move_odds.BANDS, 2)


def test_changes_that_add_much_length_come_to_be_tried_less_than_those_that_add_little():
    odds = trunk_odds(*annealed(TOWN, WARM, 300))
    assert odds[move_odds.TUNNELS, -1, 0] < 0.1
    assert odds[move_odds.SHIFTING, 1, 0] > 3 * odds[move_odds.SHIFTING, -1, 0]


def test_a_small_network_goes_on_trying_every_sort():
    (particle,) = annealed(random_problem(0), WARM, 300)
    assert particle.design.network["count"][0] < 10
    assert 0.1 <= trunk_odds(particle).min() < 1


def test_far_shifts_of_a_spoke_become_rare_but_moves_on_the_last_mile_never():
    (particle,) = annealed(TOWN, [(0.3, 0.2)], 900)
    odds = particle.odds[move_odds.TRUNK_SORTS :]
    assert odds[SHIFT_SPOKE] > 3 * odds[-1]
    assert (odds[:ADD_SPOKE] == 1).all()
