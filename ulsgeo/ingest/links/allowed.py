"""The layer `links`: every link that a plan may use, fitted to the ground and the streets."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.limits import check_limit
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import counted
from ulsgeo.ingest.links.pairs import candidates_a_point, link_pairs, reach_km
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.parameters import LinkKind, Parameters
from ulsgeo.store.problem_layers import sites_in
from ulsgeo.store.schema import Layers
from ulsgeo.streets.bends import bend_round
from ulsgeo.streets.ground import TIERS, barred, cost_factors
from ulsgeo.streets.layer import off_street_factor
from ulsgeo.streets.ways import StreetWays


class Courses(NamedTuple):
    """How links between some pairs of nodes would run."""

    lines: np.ndarray
    """None where there is no way round a no-go area. Straight for a way along streets, which is
    traced only if it is built."""
    length_km: Floats
    """NaN for a straight link."""
    cost_factor: Floats
    possible: Bools


class LinkMaker:
    """Draws and measures links among a problem's sites, by the rules of its study."""

    def __init__(self, layers: Layers, parameters: Parameters, city: CitySettings) -> None:
        self._layers, self._parameters, self._city = layers, parameters, city
        self._sites = sites_in(layers)
        self._xy = shapely.get_coordinates(self._sites.array)

    def pairs(self, neighbours: int) -> dict[LinkKind, Ints]:
        """Return the pairs of nodes that each kind of link would join on open ground."""
        return link_pairs(self._layers, self._parameters, neighbours)

    def layer(self, neighbours: int, notes: Notes) -> gpd.GeoDataFrame:
        """Return the whole layer `links`."""
        pairs = self.pairs(neighbours)
        check_limit("links", sum(map(len, pairs.values())), "the study")
        most = candidates_a_point(len(self._layers["demand_points"]))
        if self._parameters.depot_radius_km and most < len(self._layers["hub_candidates"]):
            notes.assumed(
                f"With so many demand points, a depot at a hub candidate can serve a point only if "
                f"it is among that point's {most} nearest candidates."
            )
        parts = [self.rows(kind, each, notes) for kind, each in pairs.items()]
        return pd.concat(parts, ignore_index=True)

    def rows(self, kind: LinkKind, pairs: Ints, notes: Notes) -> gpd.GeoDataFrame:
        """Return rows of `links` between pairs of nodes, less those that cannot be made."""
        lines, length_km, factor, possible = self.courses(kind, pairs, notes)
        ids, (start, end) = self._sites.index, pairs[possible].T
        columns = {
            "kind": kind,
            "from_id": ids[start],
            "to_id": ids[end],
            "length_km": length_km[possible],
            "cost_factor": factor[possible],
        }
        return gpd.GeoDataFrame(columns, geometry=lines[possible], crs=self._sites.crs)

    def courses(self, kind: LinkKind, pairs: Ints, notes: Notes) -> Courses:
        """Draw links between pairs of nodes, and measure them."""
        straight = shapely.linestrings(self._xy[pairs])
        courses = self._over_ground(kind, straight, notes)
        if len(pairs) and (off_street := off_street_factor(self._layers, kind)):
            return self._along_streets(kind, pairs, straight, courses, off_street, notes)
        if len(pairs) and kind == "last_mile" and self._city.roads.last_mile == "road":
            return self._last_mile_by_road(pairs, straight, courses, notes)
        return courses

    def _over_ground(self, kind: LinkKind, straight: np.ndarray, notes: Notes) -> Courses:
        """Return lines bent round no-go areas, and priced by the cost areas that they cross."""
        land = barred(self._layers, TIERS[kind])
        longest_m = shapely.length(straight) * self._city.ground.max_detour
        if kind == "lorry":  # It drives round a ban however far that is.
            longest_m = shapely.length(straight) + 2 * land.length
        lines = bend_round(land, straight, longest_m)
        bent, possible = shapely.get_num_coordinates(lines) > 2, ~shapely.is_missing(lines)
        if bent.any() or not possible.all():
            area = "a lorry ban" if kind == "lorry" else "a no-go area"
            notes.dropped(
                f"{(~possible).sum():,} {kind} links that end in {area} or cannot get round it; "
                f"{bent.sum():,} more bend round one."
            )
        length_km = np.where(bent, shapely.length(lines) / 1000, np.nan)
        factor = np.ones(len(lines))
        factor[possible] = cost_factors(self._layers, TIERS[kind], lines[possible])
        return Courses(lines, length_km, factor, possible)

    def _along_streets(
        self,
        kind: LinkKind,
        pairs: Ints,
        straight: np.ndarray,
        direct: Courses,
        off_street: float,
        notes: Notes,
    ) -> Courses:
        """Return each link along the streets, or by its `direct` course if that is cheaper."""
        lines, length_km, factor, possible = direct
        factor = factor * off_street
        farthest = shapely.length(straight) * self._city.ground.max_detour * off_street
        direct_cost = np.where(possible, shapely.length(lines) * factor, farthest)
        metres, cost = StreetWays(self._layers, kind, self._xy).measured(pairs, direct_cost)
        on = np.isfinite(cost) & (metres > 0)
        lines[on], length_km[on] = straight[on], metres[on] / 1000
        factor[on] = cost[on] / metres[on]
        possible = possible | on
        if straight_m := shapely.length(straight[on]).sum():
            notes.read(
                f"{on.sum():,} of {possible.sum():,} {kind} links follow the streets, at "
                f"{metres[on].sum() / straight_m:.2f} times their straight length. The rest are "
                f"cheaper straight, at {off_street:g} times the cost (roads.off_street_factor)."
            )
        return Courses(lines, length_km, factor, possible)

    def _last_mile_by_road(
        self, pairs: Ints, straight: np.ndarray, direct: Courses, notes: Notes
    ) -> Courses:
        """Return last-mile links at their length by road, less those that it puts out of reach."""
        most_km = np.full(len(pairs), reach_km(self._layers, self._parameters.last_mile_radius_km))
        from_candidate = pairs[:, 0] < len(self._xy) - len(self._layers["demand_points"])
        most_km[from_candidate] = max(most_km[0], self._parameters.depot_reach_km)
        ways = StreetWays(self._layers, "last_mile", self._xy)
        self._warn_of_sites_off_the_roads(ways, np.unique(pairs), notes)
        metres = np.maximum(ways.measured(pairs, 1000 * most_km)[0], shapely.length(straight))
        return direct._replace(
            length_km=metres / 1000, possible=direct.possible & np.isfinite(metres)
        )

    def _warn_of_sites_off_the_roads(self, ways: StreetWays, sites: Ints, notes: Notes) -> None:
        ids, far_km = self._sites.index, self._city.roads.far_snap_km
        if len(apart := sites[ways.cut_off[sites]]):
            notes.warn(
                f"The roads at {counted(len(apart), 'site')} are disconnected from the main "
                f"network, as at {ids[apart[0]]}."
            )
        if len(far := sites[ways.off_street_m[sites] > 1000 * far_km]):
            farthest = far[ways.off_street_m[far].argmax()]
            notes.warn(
                f"{len(far):,} sites are far from any road (over {far_km:g} km) and join one in a "
                f"straight line; the farthest is {ids[farthest]}, at "
                f"{ways.off_street_m[farthest] / 1000:.1f} km."
            )
