"""Change the layer `links` row by row, so that all that was set on it by hand stays."""

from collections.abc import Sequence
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import listed
from ulsgeo.edits.draft import Draft
from ulsgeo.ingest.links.allowed import Courses, LinkMaker
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.links import TWO_WAY, pair_keys
from ulsgeo.model.parameters import LinkKind, Parameters
from ulsgeo.store.own_columns import ENDS, with_own_columns
from ulsgeo.store.schema import Layers, ends_in, id_texts, named_table, named_values, numbers_in
from ulsgeo.streets.figures import off_street_shares
from ulsgeo.streets.ground import TIERS, cost_factors
from ulsgeo.streets.layer import off_street_factor

SAME = 1e-3
"""Lengths and cost factors that differ by less than this share are the same one, found twice."""


def measure_bends(draft: Draft) -> None:
    """Give a length to each link that was bent in the layer `links`, where it has none."""
    links, notes = draft.layers.get("links"), draft.notes
    if not isinstance(links, gpd.GeoDataFrame):
        return
    bent = links[shapely.get_num_coordinates(links.geometry.array) > 2]
    stated, drawn = numbers_in(bent, "links", "length_km", np.nan), bent.length / 1000
    if (unequal := (abs(stated - drawn) > SAME * drawn) & (bent["kind"] != "last_mile")).any():
        notes.warn(
            f"In `links`, {labels_of(bent[unequal])}: `length_km` is not the length of the line, "
            "and it stands. Clear it to use the line's."
        )
    if not (unmeasured := np.isnan(stated)).any():
        return
    notes.read(f"Links that were bent in `links`: {labels_of(bent[unmeasured])}.")
    lengths = pd.Series(numbers_in(links, "links", "length_km", np.nan), links.index)
    draft.change({"links": links.assign(length_km=lengths.fillna(drawn))})


class LinkEditor:
    """The layer `links`, changed row by row so that its other columns stay."""

    def __init__(self, layers: Layers, parameters: Parameters, sites: gpd.GeoSeries) -> None:
        self.layers, self.parameters, self.sites = layers, parameters, sites
        self.xy: Floats = shapely.get_coordinates(self.sites.array)
        self.changed = False

    @cached_property
    def links(self) -> pd.DataFrame:
        links = self.layers.get("links", pd.DataFrame())
        links = links if "kind" in links else pd.DataFrame(columns=["kind", *ENDS], dtype="str")
        numbers = {n: numbers_in(links, "links", n, np.nan) for n in ("length_km", "cost_factor")}
        ends = {end: id_texts(links[end]) for end in ENDS}
        return links.assign(**numbers, **ends).reset_index(drop=True).copy()

    @cached_property
    def settings(self) -> CitySettings:
        """Those that the file's links were made with."""
        stored = named_values(self.layers, "provenance").get("study", {})
        wanted = {"roads": ("last_mile", "far_snap_km"), "ground": ("max_detour",)}
        values = {
            part: {key: value for key, value in stored.get(part, {}).items() if key in keys}
            for part, keys in wanted.items()
        }
        if "roads" not in self.layers:
            del values["roads"]
        return CitySettings.checked(values, "`provenance`")

    @cached_property
    def maker(self) -> LinkMaker:
        return LinkMaker(self.layers, self.parameters, self.settings)

    def rows_of(self, kind: LinkKind) -> tuple[pd.Index, Ints]:
        """Return the rows of one kind, and the nodes at their ends."""
        links = self.links.loc[self.links["kind"] == kind, list(ENDS)]
        return links.index, ends_in(links, self.sites.index)

    def courses(self, kind: LinkKind, pairs: Ints) -> Courses:
        return self.maker.courses(kind, pairs, Notes())

    def straight_km(self, pairs: Ints) -> Floats:
        return np.asarray(np.hypot(*(self.xy[pairs[:, 0]] - self.xy[pairs[:, 1]]).T) / 1000)

    def shapes(self, rows: pd.Index, otherwise: np.ndarray) -> np.ndarray:
        """Return the lines of some rows, which a file need not hold."""
        if "geometry" not in self.links:
            return otherwise
        shapes = np.asarray(self.links.geometry[rows].array)
        return np.where(shapely.get_num_coordinates(shapes) >= 2, shapes, otherwise)

    def add(self, kind: LinkKind, pairs: Ints) -> None:
        """Add the links that can be drawn between some pairs of nodes."""
        if len(pairs):
            self._append(self.maker.rows(kind, pairs, Notes()))

    def rows_between(self, kind: LinkKind, start: int, end: int) -> pd.Index:
        rows, pairs = self.rows_of(kind)
        return rows[link_keys(kind, pairs) == link_keys(kind, np.array([[start, end]]))]

    def is_bent(self, kind: LinkKind, start: int, end: int) -> bool:
        rows = self.rows_between(kind, start, end)
        return bool(
            (shapely.get_num_coordinates(self.shapes(rows, np.full(len(rows), None))) > 2).any()
        )

    def set_course(self, kind: LinkKind, start: int, end: int, bends: Floats) -> None:
        """Make a link run through some vertices, and add it if it is not allowed yet.

        With none, a link of a kind that follows streets takes its way along them.
        """
        ends = dict(zip(ENDS, self.sites.index[[start, end]], strict=True))
        if self.rows_between(kind, start, end).empty:
            row = {"kind": [kind], **ends}
            self._append(gpd.GeoDataFrame(row, geometry=[None], crs=self.sites.crs))
        rows = self.rows_between(kind, start, end)
        line = shapely.LineString([self.xy[start], *bends, self.xy[end]])
        old = self.shapes(rows, np.full(len(rows), shapely.LineString(self.xy[[start, end]])))
        length_km = np.full(len(rows), line.length / 1000 if len(bends) else np.nan)
        lines, usual = np.full(len(rows), line), self.factors(kind, old)
        factors = self.factors(kind, lines)
        if off_street_factor(self.layers, kind):
            by_rule = self.courses(kind, np.tile([start, end], (len(rows), 1)))
            usual = np.where(shapely.get_num_coordinates(old) > 2, usual, by_rule.cost_factor)
            if not len(bends) and by_rule.possible.all():
                lines, length_km, factors, _ = by_rule
        self.update(rows, lines, length_km, factors, usual)

    def factors(self, kind: LinkKind, lines: np.ndarray) -> Floats:
        """Return the cost factors of lines that run just as they are drawn."""
        factors = cost_factors(self.layers, TIERS[kind], lines)
        if (off_street := off_street_factor(self.layers, kind)) and len(lines):
            factors *= 1 + (off_street - 1) * off_street_shares(self.layers, lines)
        return factors

    def update(
        self, rows: pd.Index, lines: np.ndarray, length_km: Floats, factors: Floats, usual: Floats
    ) -> None:
        """Give some rows new lines, and new cost factors if they had the `usual` ones."""
        stated = self.links["cost_factor"][rows].to_numpy()
        by_hand = abs(stated - usual) > SAME * usual
        self.links.loc[rows, "cost_factor"] = np.where(by_hand, stated, factors)
        self.links.loc[rows, "length_km"] = length_km
        if "geometry" in self.links:
            self.links.loc[rows, "geometry"] = lines
        self.changed = True

    def remove(self, kind: LinkKind, rows: pd.Index, notes: Notes) -> None:
        """Remove links that can no longer be made."""
        if rows.empty:
            return
        # It is no surprise that a move puts a last mile out of reach, or that a ban stops lorries.
        report = notes.dropped if kind in ("last_mile", "lorry") else notes.warn
        report(
            f"These {kind.replace('_', '-')} links can no longer be made, and are removed: "
            f"{labels_of(self.links.loc[rows])}."
        )
        self.links, self.changed = self.links.drop(index=rows), True

    def _append(self, rows: gpd.GeoDataFrame) -> None:
        if "geometry" not in self.links:
            rows = pd.DataFrame(rows.drop(columns="geometry"))
        self.links, self.changed = pd.concat([self.links, rows], ignore_index=True), True


def put_links(draft: Draft, editor: LinkEditor, kinds: Sequence[LinkKind]) -> None:
    """Take an editor's links. A kind that has lost every row must not then allow every pair."""
    draft.change({"links": editor.links})
    restricted, present = draft.parameters.restricted_links, set(editor.links["kind"])
    if emptied := [kind for kind in kinds if kind not in present and kind not in restricted]:
        values = named_values(draft.layers, "parameters")
        table = named_table(values | {"restricted_links": [*restricted, *emptied]})
        draft.change(with_own_columns(draft.layers, {"parameters": table}))


def link_keys(kind: LinkKind, pairs: Ints) -> Ints:
    return pair_keys(*(np.sort(pairs, axis=1) if kind in TWO_WAY else pairs).T)


def labels_of(links: pd.DataFrame) -> str:
    return listed(id_texts(links["from_id"]) + "–" + id_texts(links["to_id"]))
