"""Small problems, made quickly."""

import geopandas as gpd
import pytest
from support import UTM, box, prepared

WARDS = [box(0, 0, 2, 2), box(2, 0, 4, 2), box(0, 2, 2, 4), box(2, 2, 4, 4)]
STRICT = [
    pytest.mark.filterwarnings("error::ulsgeo.errors.PlanningWarning"),
    pytest.mark.filterwarnings("ignore:.*(emptier than any town|parcels a person|m of road for)"),
]
"""Marks under which any warning fails a test, but that its few people make no real town."""


def quick(folder, **settings):
    """As `prepared`, with few zones and no scenarios."""
    few = {"model__uncertainty": "deterministic", "hub_candidates__count": 2}
    if "hub_candidates" in settings:
        del few["hub_candidates__count"]
    return prepared(folder, **settings | few | {"zones__area_km2": 4})


def people(folder, **settings):
    return quick(folder, **settings)["demand_points"]["population"].sum()


def frame(shapes, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=UTM)


def said(layers):
    return " ".join(layers["notes"]["text"])
