"""A statistical grid's cells, from their INSPIRE codes or their lower-left corners."""

import re

import numpy as np
import shapely

from ulsgeo.model.arrays import Floats
from ulsgeo.readers.tables.columns import Table

_CODE = (
    r"(?i:(?:[a-z]{2}_)?(?:CRS(?P<crs>\d+)RES)?(?P<size>\d+)(?P<unit>k?m)"
    r"N(?P<north>\d+)E(?P<east>\d+))"
)
EUROPEAN_GRID = 3035


def refuse_mesh_codes(table: Table) -> None:
    """Refuse Japan's census grid by its name, if a table is placed only by that grid's codes."""
    for column in table.headers:
        named = re.search(r"(?i)key_?code|mesh|メッシュ", column)
        if named and table.texts(column).str.fullmatch(r"\d{4}[0-7]{2}\d{2,5}").mean() > 0.8:
            table.fail(
                f"`{column}` holds mesh codes of Japan's grid squares (JIS X 0410), which are not "
                "read. Give the squares' shapefile, from e-Stat, in its place, and this file as "
                "population.table or demand.table"
            )


def code_column(table: Table) -> str | None:
    """Return the column of cells' codes, if there is one. The first row may be a total."""
    for column in table.headers:
        if any(re.fullmatch(_CODE, str(cell)) for cell in table.frame[column].head(2)):
            return column
    return None


def coded_cells(table: Table, column: str) -> tuple[np.ndarray, int]:
    """Return the squares that a column of codes names, and their EPSG code."""
    parts = table.texts(column).str.extract(f"^{_CODE}$")
    table.refuse(parts["size"].isna(), column, "it must be a cell's code, as the first row's is")
    table.used[column] = "cell"
    size = parts["size"].astype(float) * np.where(parts["unit"].str.lower() == "km", 1000, 1)
    # A short code, such as 1kmN2800E4500, leaves off as many zeros as its size ends in.
    zeros = size.map(lambda metres: len(f"{metres:.0f}") - len(f"{metres:.0f}".rstrip("0")))
    unit = np.where(parts["crs"].isna(), 10.0**zeros, 1)
    west, south = (parts[side].astype(float) * unit for side in ("east", "north"))
    crs = int(parts["crs"].fillna(str(EUROPEAN_GRID)).iloc[0])
    return shapely.box(west, south, west + size, south + size), crs


def cornered_cells(headers: tuple[str, str], x: Floats, y: Floats) -> np.ndarray | None:
    """Return a grid's squares, if its coordinates' headers say that they are lower-left corners."""
    steps = np.concatenate([np.diff(np.unique(each)) for each in (x, y)])
    cornered = all(
        re.search(r"(?i)(?<![a-z])(llc?|sw|corner|min)(?![a-z])", name) for name in headers
    )
    return shapely.box(x, y, x + steps.min(), y + steps.min()) if cornered and len(steps) else None
