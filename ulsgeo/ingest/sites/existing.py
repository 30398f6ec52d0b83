"""Tunnels that exist, such as a metro's, as hub candidates and the links between them."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.limits import check_limit
from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import counted, listed
from ulsgeo.errors import InputError
from ulsgeo.ingest.settings.links import ExistingLines
from ulsgeo.ingest.sites.added import free_ids
from ulsgeo.model.arrays import Floats
from ulsgeo.readers.shapes.features import read_features
from ulsgeo.readers.shapes.geometry import line_rows
from ulsgeo.readers.transport.gtfs import feed_in
from ulsgeo.store.schema import Layers
from ulsgeo.streets.ground import barred

if TYPE_CHECKING:  # `tracks` needs networkx, which is slow to import and which few studies need.
    from ulsgeo.ingest.sites.tracks import Leg

BEYOND_M = 3_000
"""Stations this far outside the study area, or from its parks, may still be of use."""


class Railway(NamedTuple):
    """One `[[existing]]` table's stations, and the ways between them."""

    lines: ExistingLines
    places: Floats
    names: dict[int, str]
    legs: list["Leg"]


def credit_for(lines: ExistingLines) -> str:
    """Return the credit for a railway's data: the study's, or else a feed's publisher."""
    if lines.credit is not None:
        return lines.credit
    with feed_in(lines, "existing") as feed:
        if feed is None:
            return ""
        return f"Transit feed: {feed.publisher() or lines.shown}, under its publisher's terms"


def stations_and_stretches(
    railways: Sequence[Railway], layers: Layers, area: gpd.GeoSeries, notes: Notes
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Return the stations that may be hubs, and the rows of `links` between them."""
    if not railways:
        return gpd.GeoDataFrame(), gpd.GeoDataFrame()
    from ulsgeo.ingest.sites import tracks

    region = shapely.union_all([*area, *layers["parks"].geometry]).convex_hull.buffer(BEYOND_M)
    closed = barred(layers, "tunnel")
    new_ids = free_ids(layers, "M")
    stations: list[dict[str, object]] = []
    stretches = []
    for lines, places, names, legs in railways:
        near = shapely.intersects_xy(region, *places.T)
        graph = tracks.track_graph(
            [leg for leg in legs if near[leg.start] and near[leg.end]], places
        )
        off_track = near & ~np.isin(np.arange(len(near)), list(graph))
        for left_out, why in ((~near, "far outside the study area"), (off_track, "on no track")):
            if left_out.any():
                notes.dropped(f"{counted(left_out.sum(), 'station')} of {lines.shown}, {why}.")
        ids = {}
        barred_nodes = {n for n, xy in graph.nodes("xy") if shapely.intersects_xy(closed, *xy)}
        for chain in (chains := tracks.stretches_of(graph, 1000 * lines.spacing_km, barred_nodes)):
            for node in (each for each in (chain[0], chain[-1]) if each not in ids):
                ids[node], place = next(new_ids), shapely.Point(graph.nodes[node]["xy"])
                name = names.get(node, "Junction")
                factor = lines.station_cost_factor
                stations.append(
                    {"id": ids[node], "name": name, "cost_factor": factor, "geometry": place}
                )
            parts = [tracks.line_from(graph, *step).coords for step in pairwise(chain)]
            line = shapely.remove_repeated_points(shapely.LineString(np.concatenate(parts)))
            stretches.append(
                {"kind": "tunnel", "from_id": ids[chain[0]], "to_id": ids[chain[-1]]}
                | {"length_km": line.length / 1000, "cost_factor": lines.cost_factor}
                | {"capacity": lines.capacity, "geometry": line.simplify(1)}
            )
        if not chains:
            raise InputError(
                f"{lines.shown} (existing) has no stretch between two stations in or near the "
                f"study area. Stations must be within {tracks.STATION_M} m of their lines."
            )
        notes.read(
            f"{graph.size('metres') / 1000:,.1f} km of existing track in or near the study area, "
            f"as {counted(len(chains), 'stretch', 'stretches')} between {len(ids)} stations that "
            "may be hubs. Freight passes one of those only through a hub there."
        )
        notes.assumed(
            f"Each stretch of {lines.shown} carries {lines.capacity:,.0f} parcels a day, and costs "
            f"{lines.cost_factor:.0%} of a new tunnel to fit out. A hub at a station costs "
            f"{lines.station_cost_factor:.0%} of another. Ask the railway's operator."
        )
    sites = gpd.GeoDataFrame(stations, crs=area.crs)
    sites = sites.assign(source_id=sites["id"], required=False, assumed=False, station=True)
    return sites, gpd.GeoDataFrame(stretches, crs=area.crs)


def with_stretches(links: gpd.GeoDataFrame, stretches: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return `links` with the stretches in place of the new tunnels between the same stations."""
    if not len(stretches):
        return links
    ends, tunnels = ["from_id", "to_id"], links[links["kind"] == "tunnel"]
    pairs = pd.MultiIndex.from_frame(stretches[ends])
    joined = pd.MultiIndex.from_frame(tunnels[ends]).isin(pairs.append(pairs.swaplevel()))
    return pd.concat([links.drop(tunnels.index[joined]), stretches], ignore_index=True)


def read_railway(lines: ExistingLines, area: gpd.GeoSeries, notes: Notes) -> Railway:
    """Read a feed, or lines and their stations."""
    from ulsgeo.ingest.sites import tracks

    with feed_in(lines, "existing") as feed:
        stops, services = (
            feed.services(area.crs, notes) if feed else (_stations(lines, area, notes), None)
        )
    check_limit("stops", len(stops), lines.shown)
    xy = shapely.get_coordinates(stops.geometry.array)
    station = tracks.stations_of(xy, pd.factorize(stops["station"])[0])
    places = pd.DataFrame(xy).groupby(station).mean().to_numpy()
    if services is None:
        drawn = line_rows(read_features(lines, "existing", notes, area), notes).shapes
        if not len(drawn):
            raise InputError(f"{lines.shown} (existing) is no GTFS feed, and has no lines.")
        legs = tracks.legs_on_lines(drawn, places)
        what = counted(len(drawn), "line")
    else:
        legs = tracks.legs_of_services(services, station, xy)
        routes = list(dict.fromkeys(service.route for service in services))
        what = f"{counted(len(routes), 'route')} ({listed(routes, 12)})"
    notes.read(f"{lines.shown}: {what}, with {len(stops):,} stops at {len(places):,} stations.")
    shaped = {frozenset((leg.start, leg.end)) for leg in legs if leg.course is not None}
    if straight := len({frozenset((leg.start, leg.end)) for leg in legs} - shaped):
        notes.assumed(
            f"{lines.shown} has no shape between {counted(straight, 'pair')} of stations, so the "
            "track is taken as straight."
        )
    return Railway(lines, places, dict(stops["name"].groupby(station).first()), legs)


def _stations(lines: ExistingLines, area: gpd.GeoSeries, notes: Notes) -> gpd.GeoDataFrame:
    if not lines.stations.file:
        raise InputError(
            f"{lines.shown} (existing) is no GTFS feed, with stops.txt and routes.txt. If it has "
            "the lines, give their stations as points in existing.stations."
        )
    table = read_features(lines.stations, "existing.stations", notes, area)
    names = table.texts(column).array if (column := table.find("name")) else ""
    table.report(notes)
    columns = {"name": names, "station": np.arange(len(table.frame))}
    return gpd.GeoDataFrame(columns, geometry=table.frame.representative_point().array)
