"""What a GeoPackage holds of the planner's own: layers, columns and marks."""

import sqlite3
from collections import Counter
from contextlib import closing
from pathlib import Path

from ulsgeo.store.alternatives import ALTERNATIVE_COLUMNS
from ulsgeo.store.database import connect, sql_name
from ulsgeo.store.schema import DRAWN_COLUMNS, GIVEN_COLUMNS, OUR_LAYERS


def lost_in(old: Path, new: Path) -> list[str]:
    """Name the planner's work that one file has and another, which need not exist, lacks."""
    try:
        before = _own_values(old) if old.suffix == ".gpkg" else {}
        after = _own_values(new) if before and new.exists() else {}
    except sqlite3.Error:
        return ["contents that cannot be read"]
    lost = (key for key, values in before.items() if values - after.get(key, Counter()))
    return list(
        dict.fromkeys(
            f"`{column}` in `{layer}`" if layer in OUR_LAYERS else f"the layer `{layer}`"
            for layer, column in lost
        )
    )


def _own_values(path: Path) -> dict[tuple[str, str], Counter[int]]:
    """Return the hashes of the values in each of the planner's columns, by (layer, column)."""
    values = {}
    with closing(connect(path)) as database:
        for (layer,) in database.execute("SELECT table_name FROM gpkg_contents").fetchall():
            ours = {*GIVEN_COLUMNS.get(layer, ()), *DRAWN_COLUMNS.get(layer, ())}
            ours |= set(ALTERNATIVE_COLUMNS) if layer == "alternatives" else set()
            if layer in OUR_LAYERS and not ours:
                continue
            ours |= {"fid", "geom", "stage"} if ours else {"fid"}
            columns = database.execute("SELECT name FROM pragma_table_info(?)", [layer]).fetchall()
            for column in (name for (name,) in columns if name not in ours):
                table, field = sql_name(layer), sql_name(column)
                filled = f"{field} > 0" if column == "keep" else f"{field} IS NOT NULL"
                rows = database.execute(f"SELECT {field} FROM {table} WHERE {filled}")
                values[layer, column] = Counter(map(hash, rows))
    return {key: each for key, each in values.items() if each}
