"""The stops and tracks of some routes of a GTFS feed. Timetables are not read."""

import codecs
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.projection import DEGREES
from ulsgeo.basics.wording import counted, listed
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Ints
from ulsgeo.readers.files.archives import DAMAGE, MOST_BYTES
from ulsgeo.readers.source import Source
from ulsgeo.readers.tables import text
from ulsgeo.readers.tables.columns import Table
from ulsgeo.readers.tables.rows import chosen_rows

METRO_TYPES = ("1", "400", "401", "402", "403", "404", "500", "600")
"""The standard's metro, and its extended types for urban, metro and underground railways."""
_RAIL_TYPES = r"[01257]|12|[134569]\d\d|14\d\d"
"""The standard and extended route types that run on track, from trams to funiculars."""
MOST_ROUTES = 200
_DEEPEST = 3
Folder = Path | zipfile.Path


class Service(NamedTuple):
    """One order of stops that a route's trips call at."""

    stops: Ints
    """Rows of the feed's stops."""
    shape: shapely.LineString | None
    route: str


class Feed:
    """The tables of a feed, read from its zip or folder as they are needed."""

    def __init__(self, folder: Folder, source: Source, setting: str) -> None:
        self._folder, self._source, self._setting = folder, source, setting

    def publisher(self) -> str:
        names = self._table("feed_info", "", "feed_publisher_name").frame["feed_publisher_name"]
        if not names.any():
            names = self._table("agency", "", "agency_name").frame["agency_name"]
        return listed(names[names != ""].unique(), 3)

    def services(self, crs: object, notes: Notes) -> tuple[gpd.GeoDataFrame, list[Service]]:
        """Return the stops of the chosen routes, with `id`, `name` and `station`; and services."""
        routes = self._routes(notes)
        trips = self._table("trips", "route_id trip_id", "shape_id", routes.index).frame
        calls = self._table("stop_times", "trip_id stop_id stop_sequence", "", trips["trip_id"])
        if not len(calls.frame):
            calls.fail(f"no trip of {listed(routes)} calls anywhere")
        ordered = calls.frame.iloc[calls.numbers("stop_sequence").argsort(kind="stable")]
        stops_of = ordered.groupby("trip_id")["stop_id"].agg(tuple)
        trips = trips.assign(stops=trips["trip_id"].map(stops_of))
        trips = trips.dropna().drop_duplicates(["route_id", "shape_id", "stops"])
        if len(idle := routes[~routes.index.isin(trips["route_id"])]):
            notes.warn(
                f"{self._source.shown} has no trips for {counted(len(idle), 'chosen route')}, so "
                f"their track is unknown and is left out: {listed(idle)}."
            )
        notes.assumed(
            f"All the chosen track of {self._source.shown} counts as tunnel. A feed does not say "
            "what is underground, and much of a metro may run in the open. To use only its "
            f"tunnels, give them as lines, with {self._setting}.stations."
        )
        stops = self._stops(calls).to_crs(crs)
        shapes, row = self._shapes(trips["shape_id"], crs), pd.Index(stops["stop_id"])
        return stops, [
            Service(row.get_indexer(list(called)), shapes.get(shape), routes[route])
            for route, shape, called in trips[["route_id", "shape_id", "stops"]].to_numpy()
        ]

    def _routes(self, notes: Notes) -> pd.Series:
        """Return the names of the chosen routes, by id."""
        table = self._table("routes", "route_id route_type", "route_short_name route_long_name *")
        rows, where = table.frame, dict(self._source.where or {"route_type": 1})
        metro = tuple(set(METRO_TYPES) & set(rows["route_type"]))
        if str(where.get("route_type")) == "1":
            if not metro:
                table.fail(
                    "it has no metro. Its route types are "
                    f"{listed(sorted(set(rows['route_type'])), 12)}: choose among them, as in "
                    f"{self._setting}.where = {{ route_type = 2 }}"
                )
            where["route_type"] = metro
        table = replace(table, source=self._source.model_copy(update={"where": where}))
        rows = chosen_rows(table, notes).frame.drop_duplicates("route_id")
        rows = rows.set_index("route_id", drop=False)
        if len(rows) > MOST_ROUTES:
            table.fail(
                f"{len(rows):,} routes is past the limit of {MOST_ROUTES}. Choose fewer in "
                f"{self._setting}.where"
            )
        names = rows[["route_short_name", "route_long_name", "route_id"]].replace("", None)
        names = names.bfill(axis=1).iloc[:, 0]
        if len(trackless := names[~rows["route_type"].str.fullmatch(_RAIL_TYPES)]):
            notes.warn(
                f"Routes of {self._source.shown} are taken as tunnels, but are of buses, ferries "
                f"or others with no track: {listed(trackless)}. Choose by `route_type` in "
                f"{self._setting}.where."
            )
        return names

    def _stops(self, calls: Table) -> gpd.GeoDataFrame:
        called = calls.frame["stop_id"]
        table = self._table("stops", "stop_id stop_lon stop_lat", "stop_name parent_station")
        known = table.frame.drop_duplicates("stop_id")
        calls.refuse(~called.isin(known["stop_id"]), "stop_id", "stops.txt has no such stop")
        rows = known[known["stop_id"].isin(called)]
        # A platform takes its station's name, and its place if it has none of its own.
        parents = known.set_index("stop_id").reindex(rows["parent_station"]).set_axis(rows.index)
        rows = rows.mask((rows == "") & parents.notna().reindex_like(rows).eq(True), parents)
        columns = {
            "stop_id": rows["stop_id"],
            "name": parents["stop_name"].fillna(rows["stop_name"]),
            "station": rows["parent_station"].where(rows["parent_station"] != "", rows["stop_id"]),
        }
        places = _places(replace(table, frame=rows), "stop")
        return gpd.GeoDataFrame(columns, geometry=shapely.points(places), crs=DEGREES)

    def _shapes(self, ids: pd.Series, crs: object) -> dict[str, shapely.LineString]:
        columns = "shape_id shape_pt_lon shape_pt_lat shape_pt_sequence"
        if not (self._folder / "shapes.txt").exists():
            return {}
        table = self._table("shapes", columns, "", ids)
        order, xy = table.numbers("shape_pt_sequence"), _places(table, "shape_pt")
        lines = {
            name: shapely.LineString(xy[rows[order[rows].argsort(kind="stable")]])
            for name, rows in table.frame.groupby("shape_id").indices.items()
            if len(rows) > 1
        }
        return dict(gpd.GeoSeries(lines, crs=DEGREES).to_crs(crs)) if lines else {}

    def _table(
        self, name: str, needed: str, optional: str, keys: pd.Series | pd.Index | None = None
    ) -> Table:
        """Return some columns of a table, as text; and only the rows with `keys` in the first.

        A `*` among the optional columns keeps all the others. With none needed, the table may be
        missing.
        """
        file, wanted = self._folder / f"{name}.txt", (needed + " " + optional).split()
        path, parts = Path(self._source.shown) / file.name, []
        where = f"{path} ({self._setting})"
        if needed and not file.exists():
            raise InputError(f"{where} is missing, so the feed is not whole. Download it again.")
        for rows in self._chunks(file, where, wanted) if file.exists() else ():
            if missing := [column for column in needed.split() if column not in rows]:
                raise InputError(f"{where} has no `{missing[0]}` column.")
            parts.append(rows if keys is None else rows[rows[wanted[0]].str.strip().isin(keys)])
        frame = pd.concat(parts) if parts else pd.DataFrame()
        columns = dict.fromkeys([*frame.columns, *(column for column in wanted if column != "*")])
        frame = frame.reindex(columns=list(columns)).astype("str").fillna("")
        for column in columns:
            frame[column] = frame[column].str.strip()
        return Table(frame.set_axis(frame.index + 2), path, self._setting, self._source)

    def _chunks(self, file: Folder, where: str, wanted: list[str]) -> Iterator[pd.DataFrame]:
        """Yield a table's rows in parts, since a region's `stop_times` runs to gigabytes."""
        size = (
            file.stat().st_size if isinstance(file, Path) else file.root.getinfo(file.at).file_size
        )
        if size > 2 * MOST_BYTES:
            raise InputError(f"{where} is past the limit of {2 * MOST_BYTES:,} bytes.")
        try:
            with file.open("rb") as stream:
                head = stream.read(1 << 20)
            with file.open("rb") as stream:
                for rows in pd.read_csv(
                    stream,
                    usecols=lambda header: "*" in wanted or header.strip() in wanted,
                    dtype=str,
                    keep_default_na=False,
                    index_col=False,
                    skipinitialspace=True,
                    encoding=self._source.encoding or _encoding_of(head),
                    encoding_errors="replace",
                    chunksize=500_000,
                ):
                    yield rows.rename(columns=str.strip)
        except pd.errors.EmptyDataError:
            return
        except (*DAMAGE, ValueError, LookupError) as error:
            raise InputError(f"{where} cannot be read: {error}. Download it again.") from None


@contextmanager
def feed_in(source: Source, setting: str) -> Iterator[Feed | None]:
    """Yield the feed in a zip or folder, at any depth; or None if the source is no feed."""
    with ExitStack() as stack:
        folders: dict[str, Folder] = {}
        if len(source.files) == 1 and isinstance(file := source.files[0], str):
            path = Path(file)
            named_inside = path.suffix == ".txt" and path.exists()
            with suppress(*DAMAGE):  # The reader of lines will say what is wrong with it.
                folders = dict(_feeds(path.parent if named_inside else path, "", stack))
        chosen = [name for name in folders if (source.member or "") in name]
        if folders and len(chosen) != 1:
            raise InputError(
                f"{source.shown}: set {setting}.member to the feed to read, one of {list(folders)}."
            )
        yield Feed(folders[chosen[0]], source, setting) if chosen else None


def _feeds(place: Folder, name: str, stack: ExitStack) -> Iterator[tuple[str, Folder]]:
    if place.is_file() and (not name or place.name.lower().endswith(".zip")):
        place = zipfile.Path(zipfile.ZipFile(stack.enter_context(place.open("rb"))))
    if place.is_dir() and any((place / f"{table}.txt").exists() for table in ("stops", "routes")):
        yield name, place
    elif place.is_dir() and name.count("/") < _DEEPEST:
        for inner in place.iterdir():
            if not inner.name.startswith((".", "__MACOSX")):
                yield from _feeds(inner, f"{name}/{inner.name}" if name else inner.name, stack)


def _encoding_of(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    guess = text.decode(head[: head.rfind(b"\n") + 1])[1]
    return guess if guess and guess != text.MOSTLY_UTF8 else "utf-8-sig"


def _places(table: Table, prefix: str) -> np.ndarray:
    both = []
    for column, most in ((f"{prefix}_lon", 180), (f"{prefix}_lat", 90)):
        both.append(table.numbers(column, signed=True))
        table.refuse(abs(both[-1]) > most, column, "it must be in degrees")
    return np.column_stack(both)
