"""The two O-D matrices: the planner's own, or else modelled."""

import geopandas as gpd
import numpy as np

from ulsgeo.basics.notes import Notes
from ulsgeo.errors import InputError
from ulsgeo.ingest.demand import modelled
from ulsgeo.ingest.demand.matrices import Sites, matrix_in
from ulsgeo.ingest.inputs import Inputs
from ulsgeo.ingest.people.expected import checked_total
from ulsgeo.ingest.settings.demand import DemandSettings, ParcelCounting
from ulsgeo.model.arrays import Bools, Floats


def forward_parcels(
    settings: DemandSettings,
    inputs: Inputs,
    parks: gpd.GeoDataFrame,
    points: gpd.GeoDataFrame,
    notes: Notes,
) -> tuple[Floats, gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Return parcels by (park, point), with the parks' `share` and points' `parcels` to match."""
    if inputs.forward_od is None:
        forward = modelled.share_among_parks(parks, points, settings.park_decay_km)
    else:
        own = points.assign(inside=1.0) if inputs.demand is None else inputs.demand
        origins, ends = Sites.of(parks, "parks"), Sites.of(own, "demand points")
        whole = matrix_in(inputs.forward_od, origins, ends, settings, notes)
        inside = own["inside"].to_numpy()
        forward = (whole * inside)[:, inside > 0]
        if (lost := whole.sum() - forward.sum()) > 0.5:
            notes.dropped(
                f"{lost:,.0f} of the {whole.sum():,.0f} parcels a day of "
                f"{settings.forward_od.shown} go outside the study area."
            )
        if not forward.any():
            raise InputError(f"{settings.forward_od.shown} (demand.forward_od) has no parcels.")
        if settings.expected or not settings.total:
            forward *= checked_total(forward.sum(), settings, "demand", notes)
        if settings.total:
            forward *= settings.total / forward.sum()
        points = points.assign(parcels=forward.sum(axis=0))
    return forward, parks.assign(share=forward.sum(axis=1) / forward.sum()), points


def city_parcels(
    settings: DemandSettings,
    inputs: Inputs,
    candidates: gpd.GeoDataFrame,
    kept: Bools,
    points: gpd.GeoDataFrame,
    notes: Notes,
) -> Floats:
    """Return parcels among the `kept` candidates. The planner's matrix may name the others too."""
    if inputs.city_od is None:
        notes.assumed(
            f"City freight is {settings.city_share:.0%} of forward parcels (demand.city_share), "
            "spread by a gravity model."
        )
        return modelled.gravity(candidates[kept], points, settings)
    both = Sites.of(candidates, "hub candidates")
    matrix = matrix_in(inputs.city_od, both, both, ParcelCounting(), notes)[np.ix_(kept, kept)]
    if matrix.trace():
        notes.dropped(f"{matrix.trace():,.0f} city parcels a day from a candidate to itself.")
    np.fill_diagonal(matrix, 0)
    return matrix
