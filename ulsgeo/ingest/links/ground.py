"""Read a study's no-go areas and cost areas."""

import geopandas as gpd
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.settings.links import MOST_FACTOR, CostArea, GroundSettings
from ulsgeo.model.arrays import Floats
from ulsgeo.readers.shapes.features import read_features
from ulsgeo.readers.shapes.geometry import strip_rows
from ulsgeo.readers.tables.columns import Table
from ulsgeo.store.schema import Layers

_TOO_LARGE = f"a cost factor can be at most {MOST_FACTOR:,}"


def read_ground(settings: GroundSettings, area: gpd.GeoSeries, notes: Notes) -> Layers:
    """Return the layers `no_go` and `cost_areas`, with a row for each tier, if there are any."""
    layers = {}
    for name, sources in (("no_go", settings.no_go), ("cost_areas", settings.cost_areas)):
        parts = []
        for source in sources:
            table = read_features(source, f"ground.{name}", notes, area)
            table = strip_rows(table, source.width_m, notes)
            shapes = gpd.GeoDataFrame(geometry=table.frame.geometry.buffer(0))
            if isinstance(source, CostArea):
                given: float | Floats | None = source.factor
                if given is None:
                    column = table.need("cost_factor", ", or set ground.cost_areas.factor")
                    given = table.numbers(column) * table.factor(column, notes)
                    table.refuse(given > MOST_FACTOR, column, _TOO_LARGE)
                    table.report(notes)
                shapes = shapes.assign(cost_factor=given).dissolve("cost_factor", as_index=False)
            else:
                shapes = shapes.dissolve()
            parts += [shapes.assign(tier=tier, source=table.path.name) for tier in source.tiers]
            notes.read(
                f"{shapes.area.sum() / 1e6:,.1f} km² of {name} for {', '.join(source.tiers)}, "
                f"from {table.path.name}."
            )
        if parts:
            layers[name] = pd.concat(parts, ignore_index=True)
    return layers


def cost_factors_in(table: Table, role: str, notes: Notes) -> Floats:
    """Return a column of cost factors, with 1 wherever there is none."""
    factors = table.optional(role, 1, notes)
    if column := table.find(role):
        table.refuse(factors > MOST_FACTOR, column, _TOO_LARGE)
    return factors
