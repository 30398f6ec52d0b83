"""The two O-D matrices: modelled, or the planner's own."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ulsgeo.basics.notes import Notes
from ulsgeo.ingest.city_settings import DemandSettings
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.readers.headers import TOTALS, fold
from ulsgeo.readers.source import Source
from ulsgeo.readers.tables import Table, read_table


def share_among_parks(
    parks: gpd.GeoDataFrame, points: gpd.GeoDataFrame, decay_km: float | None
) -> Floats:
    """Return parcels by (park, point). Each point's parcels and each park's share are kept."""
    parcels = points["parcels"].to_numpy()
    shares = parks["share"].to_numpy()
    if decay_km is None:
        return np.outer(shares, parcels)
    km = cdist(_km(parks), _km(points))
    pull = np.exp(-np.minimum((km - km.min(axis=0)) / decay_km, 30)) * shares[:, None]
    for _ in range(2_000):
        flows = pull / pull.sum(axis=0) * parcels
        sent = flows.sum(axis=1) / parcels.sum()
        if np.allclose(sent, shares, rtol=1e-9, atol=0):
            break
        pull *= (shares / np.where(sent > 0, sent, 1))[:, None]
    return np.asarray(flows)


def gravity(
    candidates: gpd.GeoDataFrame, points: gpd.GeoDataFrame, settings: DemandSettings
) -> Floats:
    """Return city parcels by (candidate, candidate), from the demand nearest to each."""
    sites, parcels = _km(candidates), points["parcels"].to_numpy()
    mass = np.bincount(KDTree(sites).query(_km(points))[1], parcels, len(sites))
    km = cdist(sites, sites)
    pull = np.outer(mass, mass) * np.exp(-km / (settings.city_decay_km or km.mean() or 1))
    np.fill_diagonal(pull, 0)
    return np.asarray(pull * settings.city_share * parcels.sum() / (pull.sum() or 1))


def read_matrix(
    source: Source, setting: str, origins: pd.DataFrame, ends: pd.DataFrame, notes: Notes
) -> Floats:
    """Read an O-D table, long or square, whose sites are given by id or by name."""
    table = read_table(source, setting, notes)
    if table.find("from_id") and table.find("to_id"):
        matrix = np.zeros((len(origins), len(ends)))
        cells = (
            _sites(table, table.need("from_id"), origins),
            _sites(table, table.need("to_id"), ends),
        )
        np.add.at(matrix, cells, table.numbers(table.need("parcels")))
    elif _fit(table, ends, origins) > _fit(table, origins, ends):
        matrix = _square(table, ends, origins, notes).T
        notes.assumed(f"{table.path.name} has its origins across the top.")
    else:
        matrix = _square(table, origins, ends, notes)
    notes.read(
        f"{matrix.sum():,.0f} parcels a day in {np.count_nonzero(matrix):,} flows, from "
        f"{table.path.name}."
    )
    return matrix


def _side(table: Table, down: pd.DataFrame, across: pd.DataFrame) -> str:
    """Return the column that labels a square table's rows: one that is not headed by a site."""
    headings = pd.Series(table.frame.columns, dtype="str")
    others = headings[_lookup(headings, across) < 0].head(5).tolist() or [headings[0]]
    return str(max(others, key=lambda name: (_lookup(table.texts(name), down) >= 0).sum()))


def _fit(table: Table, down: pd.DataFrame, across: pd.DataFrame) -> int:
    """Count the labels that are known, if a square table has these sites down and across."""
    side = table.texts(_side(table, down, across))
    headings = pd.Series(table.frame.columns, dtype="str")
    return int((_lookup(side, down) >= 0).sum() + (_lookup(headings, across) >= 0).sum())


def _square(table: Table, down: pd.DataFrame, across: pd.DataFrame, notes: Notes) -> Floats:
    side = _side(table, down, across)
    headings = pd.Series(
        [name for name in table.frame if name != side and fold(name) not in TOTALS], dtype="str"
    )
    columns = _lookup(headings, across)
    unknown = [
        name
        for name in headings[columns < 0]
        if table.texts(name).str.fullmatch(r"[\d.,' ]+").any()
    ]
    if unknown or not (columns >= 0).any():
        table.fail(
            f"the headings {(unknown or headings.tolist())[:3]} are not ids or names of sites. A "
            "long "
            "table needs from_id, to_id and parcels; a square one has origins down the side and "
            "destinations across the top"
        )
    known = headings[columns >= 0].tolist()
    if missing := int(
        table.frame[known].isin(["NaN", "nan", "NA", "n/a", "N/A", "#N/A"]).to_numpy().sum()
    ):
        notes.warn(
            f"{missing:,} cells of {table.path.name} are marked as missing, and count as zero."
        )
    matrix = np.zeros((len(down), len(across)))
    np.add.at(
        matrix, (_sites(table, side, down)[:, None], columns[columns >= 0]), table.block(known)
    )
    return matrix


def _sites(table: Table, column: str, sites: pd.DataFrame) -> Ints:
    rows = _lookup(table.texts(column), sites)
    table.refuse(
        rows < 0,
        column,
        f"no site of that kind has that id or name (the first is {sites['source_id'].iloc[0]!r})",
    )
    return rows


def _lookup(labels: pd.Series, sites: pd.DataFrame) -> Ints:
    """Match labels to ids as given, or as prefixed, or to names; else loosely to ids or names."""
    rows = np.full(len(labels), -1)

    def bare(texts: pd.Series) -> pd.Series:
        return texts.str.casefold().str.replace(r"^0*(\d+)(?:\.0+)?$", r"\1", regex=True)

    keys = [(labels, sites[column]) for column in ("source_id", "id", "name")]
    for wanted, known in [*keys, *((bare(labels), bare(known)) for _, known in keys)]:
        places = np.flatnonzero(~known.duplicated(keep=False) & (known != ""))
        rows = np.where(
            rows < 0, np.r_[places, -1][pd.Index(known.iloc[places]).get_indexer(wanted)], rows
        )
    return rows


def _km(sites: gpd.GeoDataFrame) -> Floats:
    return np.asarray(shapely.get_coordinates(sites.geometry.array) / 1000)
