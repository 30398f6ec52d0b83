"""Trips put on the streets, each by its quickest way. Every street is two-way and free-flowing."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.streets.line_graph import LineGraph, networks
from ulsgeo.streets.search import Search

SPEEDS_KMH = {1: 70, 2: 45, 3: 40, 4: 35, 5: 25, 6: 15}
"""By a road's rank, from motorways to service roads. Assumed; only their ratios matter."""
USUAL_RANK = 5
"""Of a street that has none, such as one drawn in QGIS."""
MAIN_RANK = 3
MAIN_NETWORK_SHARE = 0.1
"""Sites join only networks of streets that have at least this share of the largest one's length."""
AT_JUNCTION_M, BESIDE_MOTORWAY_M = 50, 500
OFF_THE_MAP_M = 1_000
"""A site this far from any street is beyond the data. Such a park's trips enter by the nearest
main road. Any other such site's trips are left out, or they would pile up at the data's edge."""


class Trips(NamedTuple):
    pairs: Ints
    """The sites at the two ends of each. The work grows with the number of distinct starts."""
    vehicles: Floats
    """By (case, trip): vehicles a day, both ways together."""


class Driven(NamedTuple):
    """The trips that could be put on the streets. Each figure has the case as its first axis."""

    by_piece: Floats
    vehicles: Floats
    road_m: Floats
    """Vehicle-metres by road, with the straight way from each site to its street."""
    straight_m: Floats


class RoadMap:
    """The streets, cut where sites join them. The first `parks` of the sites are parks."""

    def __init__(
        self, streets: gpd.GeoDataFrame, xy: Floats, parks: int, ban: shapely.Geometry
    ) -> None:
        lines, sites = np.asarray(streets.geometry.array), shapely.points(xy)
        rank = pd.to_numeric(streets["road_rank"], errors="coerce")
        rank = rank.where(rank.isin(SPEEDS_KMH), USUAL_RANK).to_numpy(np.int64)
        self._xy, self._parks = xy, parks
        street = _streets_joined(lines, rank, np.ones(len(lines), bool), sites, parks)
        self._first_lorry_stop = 0
        banned = shapely.intersects(ban, lines)
        if banned.any() and not banned.all():
            # The street that is nearest to a site may be closed to lorries, so they get stops too.
            street = np.r_[street, _streets_joined(lines, rank, ~banned, sites, parks)]
            sites, self._first_lorry_stop = np.r_[sites, sites], len(xy)
        self._graph = LineGraph(lines, street, sites)
        self.pieces, self.street_of_piece = self._graph.pieces, self._graph.line_of_piece
        self.rank_of_piece = rank[self.street_of_piece]
        self._banned = banned[self.street_of_piece]

    def drive_vans(self, trips: Trips) -> Driven:
        return self._drive(trips, 0, np.zeros(len(self.pieces), bool))

    def drive_lorries(self, trips: Trips) -> Driven:
        return self._drive(trips, self._first_lorry_stop, self._banned)

    def _drive(self, trips: Trips, first_stop: int, closed: Bools) -> Driven:
        pairs, vehicles = trips
        metres, driven = shapely.length(self.pieces), np.zeros(len(pairs), bool)
        by_piece = np.zeros((len(vehicles), len(metres)))
        stop_xy = self._graph.stop_xy[first_stop:][: len(self._xy)]
        on_the_map = np.hypot(*(stop_xy - self._xy).T) <= OFF_THE_MAP_M
        # A far park's trips are measured from where they enter, as their way there is unknown.
        xy = np.where(on_the_map[:, None], self._xy, stop_xy)
        on_the_map[: self._parks] = True
        off_street_m = np.hypot(*(stop_xy - xy).T)
        straight_m = np.hypot(*(xy[pairs[:, 0]] - xy[pairs[:, 1]]).T)
        # A cost is the metres that the fastest road would cover in the same time.
        fastest = max(SPEEDS_KMH.values())
        costs = metres * fastest / pd.Series(SPEEDS_KMH)[self.rank_of_piece].to_numpy()
        wanted = on_the_map[pairs].all(axis=1)
        search = Search(self._graph, np.where(closed, np.inf, costs), 1) if wanted.any() else None
        # Nearly every way costs less than this, which keeps the search for a short trip local.
        likely = (1.5 * straight_m + 500) * fastest / SPEEDS_KMH[USUAL_RANK]
        for most in (likely, np.full(len(pairs), np.inf)):
            rows = np.flatnonzero(wanted & ~driven)
            if search is None or not len(rows):
                break
            for trees in search.trees(pairs[rows] + first_stop, most[rows]):
                driven[rows[trees.rows]] = True
                by_piece += search.loads(trees, vehicles[:, rows[trees.rows]])
        vehicles = vehicles * driven
        road_m = by_piece @ metres + vehicles @ off_street_m[pairs].sum(axis=1)
        return Driven(by_piece, vehicles.sum(axis=1), road_m, vehicles @ straight_m)


def _streets_joined(
    lines: np.ndarray, rank: Ints, allowed: Bools, sites: np.ndarray, parks: int
) -> Ints:
    """Return the line that each site joins, among those that are allowed."""
    usable = np.flatnonzero(allowed)
    _, metres = networks(lines[usable])
    usable = usable[metres >= MAIN_NETWORK_SHARE * metres.max()]
    joined: Ints = usable[shapely.STRtree(lines[usable]).nearest(sites)]
    # Nobody can turn onto a motorway between its junctions, so a site joins a street beside it.
    ordinary, on_motorway = usable[rank[usable] > 1], np.flatnonzero(rank[joined] == 1)
    tips = shapely.boundary(lines[joined[on_motorway]])
    between = on_motorway[~shapely.dwithin(sites[on_motorway], tips, AT_JUNCTION_M)]
    site, street = shapely.STRtree(lines[ordinary]).query_nearest(
        sites[between], BESIDE_MOTORWAY_M, all_matches=False
    )
    joined[between[site]] = ordinary[street]
    far = np.flatnonzero(shapely.distance(sites[:parks], lines[joined[:parks]]) > OFF_THE_MAP_M)
    main = usable[rank[usable] <= MAIN_RANK]
    if len(far) and len(main):
        joined[far] = main[shapely.STRtree(lines[main]).nearest(sites[far])]
    return joined
