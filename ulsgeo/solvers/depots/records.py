"""The named tuples of arrays that the search for depots works on."""

from typing import NamedTuple

import numpy as np

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.compiling.jit import RecordArray, table
from ulsgeo.solvers.engine.depot_offers import DepotOffers
from ulsgeo.solvers.kernels.random_numbers import Rng


class Tally:
    """The search's running figures."""

    saving: float
    """A day, after the cost of the depots."""
    best_saving: float
    budget: float
    """The capital that is left."""
    work: float
    """In units of about ten nanoseconds."""
    usual_loss: float
    """The lower quartile of the losses of recent trials. It sets the temperature."""
    stiffness: float
    """How steeply the present trial's tolls rise with a depot's load."""
    points: int
    """How many points the present trial has. `sites` is the same for its sites."""
    sites: int


class Siting(NamedTuple):
    """A plan of depots, as the search holds it."""

    tally: RecordArray[Tally]
    chosen: Ints
    """By point: the offer that it takes, or `NONE`. `best` is the same, in the best plan so far."""
    best: Ints
    price: Floats
    """By point: the most that an open depot saves it, after the toll."""
    is_open: Bools
    """By site, as are the next three."""
    points_served: Ints
    load: Floats
    toll: Floats
    """What its whole capacity is worth. A point pays its share, which steers it elsewhere."""
    offers: Ints
    """Point `p`'s list runs from `first[p]` to `first[p + 1]`, with closed sites' offers last."""
    first: Ints
    first_closed: Ints
    place: Ints
    """By offer: where it stands in `offers`."""


class Trial(NamedTuple):
    """The points and sites that one trial may change, and how they were before it."""

    rng: Rng
    points: Ints
    has_point: Bools
    old_offer: Ints
    old_price: Floats
    sites: Ints
    has_site: Bools
    was_open: Bools
    old_toll: Floats
    fine: Floats
    """By site: the charge for each unit of load past its capacity."""
    profit: Floats
    """Scratch for valuing a site, as is `size`."""
    size: Floats


def no_depots(offers: DepotOffers, points: int, budget: float) -> Siting:
    """Return the plan from which a search starts."""
    sites, by_point = len(offers.cost), np.argsort(offers.point, kind="stable")
    first = np.searchsorted(offers.point[by_point], np.arange(points + 1))
    place = np.empty_like(by_point)
    place[by_point] = np.arange(len(by_point))
    usual_loss = 0.02 * offers.cost.mean() or 0.02 * offers.saving.mean()
    return Siting(
        tally=table(Tally, budget=budget, usual_loss=usual_loss),
        chosen=np.full(points, NONE),
        best=np.full(points, NONE),
        price=np.zeros(points),
        is_open=np.zeros(sites, bool),
        points_served=np.zeros(sites, np.int64),
        load=np.zeros((sites, offers.load.shape[1])),
        toll=np.zeros(sites),
        offers=by_point,
        first=first,
        first_closed=first[:-1].copy(),
        place=place,
    )


def empty_trial(points: int, sites: int) -> Trial:
    return Trial(
        rng=np.ones(1, np.uint64),
        points=np.zeros(points, np.int64),
        has_point=np.zeros(points, bool),
        old_offer=np.zeros(points, np.int64),
        old_price=np.zeros(points),
        sites=np.zeros(sites, np.int64),
        has_site=np.zeros(sites, bool),
        was_open=np.zeros(sites, bool),
        old_toll=np.zeros(sites),
        fine=np.zeros(sites),
        profit=np.zeros(points),
        size=np.zeros(points),
    )
