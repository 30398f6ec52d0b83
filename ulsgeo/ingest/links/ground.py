"""Read a study's no-go areas and cost areas."""

from typing import get_args

import geopandas as gpd
import pandas as pd

from ulsgeo.basics.limits import MOST_FACTOR
from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.settings.links import CostArea, GroundSettings, NoGoArea, PricedTier, Tier
from ulsgeo.model.arrays import Floats
from ulsgeo.readers.shapes.features import read_features
from ulsgeo.readers.shapes.geometry import strip_rows
from ulsgeo.readers.tables.columns import Table
from ulsgeo.store.schema import Layers
from ulsgeo.streets.ground import check_lorry_corners

_TOO_LARGE = f"a cost factor can be at most {MOST_FACTOR:,}"


def read_ground(settings: GroundSettings, area: gpd.GeoSeries, notes: Notes) -> Layers:
    """Return the layers `no_go` and `cost_areas`, with a row for each tier, if there are any."""
    layers = {}
    for name, sources in (("no_go", settings.no_go), ("cost_areas", settings.cost_areas)):
        parts = [part for source in sources for part in _areas_in(source, name, area, notes)]
        if parts:
            layers[name] = pd.concat(parts, ignore_index=True)
    check_lorry_corners(layers)
    return layers


def _areas_in(
    source: NoGoArea | CostArea, name: str, area: gpd.GeoSeries, notes: Notes
) -> list[gpd.GeoDataFrame]:
    """Return one file's land for each tier: one row, or one for each cost factor."""
    table = strip_rows(read_features(source, f"ground.{name}", notes, area), source.width_m, notes)
    shapes = gpd.GeoDataFrame(geometry=table.frame.geometry.buffer(0))
    own_tiers, priced = _own_tiers(table, source), name == "cost_areas"
    if isinstance(source, CostArea):
        shapes["cost_factor"] = _factors(table, notes) if source.factor is None else source.factor
    parts = []
    for own, rows in shapes.groupby(own_tiers.to_numpy()):
        land = rows.dissolve("cost_factor", as_index=False) if priced else rows.dissolve()
        tiers = (own,) if own else source.tiers
        parts += [land.assign(tier=tier, source=table.path.name) for tier in tiers]
        what = "at another cost for" if priced else "closed to"
        if tiers:
            notes.read(
                f"{land.area.sum() / 1e6:,.1f} km² {what} {' and '.join(tiers)} links, from "
                f"{table.path.name}."
            )
        else:
            notes.warn(f"{table.path.name} has no effect, as ground.{name}.tiers is empty.")
    return parts


def _own_tiers(table: Table, source: NoGoArea | CostArea) -> pd.Series:
    """Return the tier that each row names, as in a problem's own layers; or "" for the study's."""
    known = get_args(PricedTier if isinstance(source, CostArea) else Tier)
    column = next((header for header in table.headers if header.lower() == "tier"), None)
    if column and "tiers" not in source.model_fields_set:
        tiers = table.texts(column).str.lower()
        if tiers.isin(known).any():  # If not, the column is about something else.
            table.refuse(~tiers.isin(["", *known]), column, f"write one of {', '.join(known)}")
            table.used[column] = "tier"
            return tiers
    return pd.Series("", table.frame.index)


def _factors(table: Table, notes: Notes) -> Floats:
    column = table.need("cost_factor", ", or set ground.cost_areas.factor")
    factors = table.numbers(column) * table.factor(column, notes)
    table.refuse(factors > MOST_FACTOR, column, _TOO_LARGE)
    table.report(notes)
    return factors


def cost_factors_in(table: Table, role: str, notes: Notes) -> Floats:
    """Return a column of cost factors, with 1 wherever there is none."""
    factors = table.optional(role, 1, notes)
    if column := table.find(role):
        table.refuse(factors > MOST_FACTOR, column, _TOO_LARGE)
    return factors
