"""Keep the allowed links true to the sites and the ground, with all that was set on them by hand.

A value counts as set by hand if ulsgeo would have given another, before the edit.
"""

from collections.abc import Sequence
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import listed
from ulsgeo.edits.as_saved import AsSaved, saved_positions
from ulsgeo.edits.sites import UNMOVED_M
from ulsgeo.ingest.links.allowed import Courses, LinkMaker
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.links import TWO_WAY, pair_keys
from ulsgeo.model.neighbours import neighbourhood_in
from ulsgeo.model.parameters import LinkKind
from ulsgeo.store.own_columns import ENDS
from ulsgeo.store.problem_layers import parameters_in, problem_from_layers, sites_in
from ulsgeo.store.schema import (
    GROUND_LAYERS,
    SITE_LAYERS,
    Layers,
    id_texts,
    named_values,
    numbers_in,
    places_in,
)
from ulsgeo.streets.figures import off_street_shares
from ulsgeo.streets.ground import TIERS, barred, cost_factors
from ulsgeo.streets.layer import off_street_factor

SAME = 1e-3
"""Lengths and cost factors that differ by less than this share are the same one, found twice."""
MUCH_NEARER = 0.8
"""A move that shortens a link to this share undoes whatever reason there was to go without it."""


def refit_links(layers: Layers, saved: AsSaved, notes: Notes) -> Layers:
    """Redraw the links at moved sites or over changed ground, and add those that now suit."""
    sites, was, ground = sites_in(layers), saved_positions(layers), saved.earlier_ground()
    xy = shapely.get_coordinates(sites.array)
    new = np.isnan(was).any(axis=1) | saved.lacks(sites.index)
    changed = new | (np.hypot(*(xy - was).T) > UNMOVED_M)
    if changed.any():
        notes.read(f"Moved or new sites: {listed(sites.index[changed])}.")
    elif ground is None:
        return layers
    problem = problem_from_layers(layers)
    kinds = list(problem.links)
    if ground is not None and kinds:
        notes.read("The no-go or cost areas have changed, so the links are fitted to them afresh.")
    elif ground is not None:
        notes.warn("No-go and cost areas act through the layer `links`, and this file has none.")
    if not kinds:
        return layers
    before = _as_before(layers, np.where(new[:, None], xy, was), ground)
    refit = _Refit(LinkEditor(layers), LinkEditor(before), changed | (ground is not None), new)
    for kind in kinds:
        refit.redraw(kind, notes)
    refit.add_pairs(kinds, neighbourhood_in(problem))
    return {**layers, "links": refit.now.links}


def with_bends_measured(layers: Layers, notes: Notes) -> Layers:
    """Give a length to each link that was bent in the layer `links`, where it has none."""
    links = layers.get("links")
    if not isinstance(links, gpd.GeoDataFrame):
        return layers
    bent = links[shapely.get_num_coordinates(links.geometry.array) > 2]
    stated, drawn = numbers_in(bent, "links", "length_km", np.nan), bent.length / 1000
    if (unequal := (abs(stated - drawn) > SAME * drawn) & (bent["kind"] != "last_mile")).any():
        notes.warn(
            f"In `links`, {_labels(bent[unequal])}: `length_km` is not the length of the line, "
            "and it stands. Clear it to use the line's."
        )
    if not (unmeasured := np.isnan(stated)).any():
        return layers
    notes.read(f"Links that were bent in `links`: {_labels(bent[unmeasured])}.")
    lengths = pd.Series(numbers_in(links, "links", "length_km", np.nan), links.index)
    return {**layers, "links": links.assign(length_km=lengths.fillna(drawn))}


class LinkEditor:
    """The layer `links`, changed row by row so that its other columns stay."""

    def __init__(self, layers: Layers) -> None:
        self.layers, self.sites = layers, sites_in(layers)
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
        return LinkMaker(self.layers, parameters_in(self.layers), self.settings)

    def rows_of(self, kind: LinkKind) -> tuple[pd.Index, Ints]:
        """Return the rows of one kind, and the nodes at their ends."""
        links = self.links.loc[self.links["kind"] == kind, list(ENDS)]
        ends = [places_in(links[end], self.sites.index) for end in ENDS]
        return links.index, np.column_stack(ends)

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
        return rows[_keys(kind, pairs) == _keys(kind, np.array([[start, end]]))]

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

    def _append(self, rows: gpd.GeoDataFrame) -> None:
        if "geometry" not in self.links:
            rows = pd.DataFrame(rows.drop(columns="geometry"))
        self.links, self.changed = pd.concat([self.links, rows], ignore_index=True), True


class _Refit:
    """The links, as they are to be and as they were."""

    def __init__(self, now: LinkEditor, before: LinkEditor, changed: Bools, new: Bools) -> None:
        self.now, self.before, self.changed, self.new = now, before, changed, new

    def redraw(self, kind: LinkKind, notes: Notes) -> None:
        """Redraw a kind's links at the changed nodes. Bends and lengths set by hand stay."""
        now, before = self.now, self.before
        rows, pairs = now.rows_of(kind)
        stale = self.changed[pairs].any(axis=1)
        if not stale.any():
            return
        rows, pairs = rows[stale], pairs[stale]
        usual = before.courses(kind, pairs)
        lines, length_km, factors, possible = now.courses(kind, pairs)
        exists = ~np.isnan(numbers_in(now.links.loc[rows], "links", "capacity", np.nan))
        usual.possible[exists] = False
        old_straight = shapely.linestrings(before.xy[pairs])
        old = now.shapes(rows, np.where(shapely.is_missing(usual.lines), old_straight, usual.lines))
        old_km, usual_km = shapely.length(old) / 1000, usual.length_km.copy()
        as_usual = abs(old_km - shapely.length(usual.lines) / 1000) <= SAME * old_km
        as_usual &= shapely.get_num_coordinates(usual.lines) > 2
        bent = shapely.get_num_coordinates(old) > 2
        land, overruled = barred(now.layers, TIERS[kind]), []
        # A link that ulsgeo would not have drawn at all was added by hand, wherever it runs.
        drawn = (bent & ~as_usual) | ~usual.possible
        usual.cost_factor[drawn] = before.factors(kind, old[drawn])
        for place in np.flatnonzero(drawn):
            line = _between(old[place], now.xy[pairs[place]], before.xy[pairs[place, 0]])
            usual_km[place] = old_km[place] if bent[place] else np.nan
            if usual.possible[place] and land.intersects(line):
                overruled.append(rows[place])
                drawn[place] = False
            else:
                lines[place], possible[place] = line, True
                length_km[place] = line.length / 1000 if bent[place] else np.nan
        # What a length set by hand adds to the usual one, it still adds.
        usual_km = np.where(np.isnan(usual_km), before.straight_km(pairs), usual_km)
        extra_km = now.links["length_km"][rows].to_numpy() - usual_km
        measured = np.where(np.isnan(length_km), now.straight_km(pairs), length_km)
        by_hand = abs(extra_km) > SAME * usual_km
        length_km = np.where(by_hand, np.maximum(measured + extra_km, 0), length_km)
        if overruled:
            notes.warn(
                f"Your line for the {kind} {_labels(now.links.loc[overruled])} would now cross a "
                "no-go area, so it is not used."
            )
        factors[drawn] = now.factors(kind, lines[drawn])
        factors[exists] = now.links["cost_factor"][rows[exists]]
        now.update(
            *(each[possible] for each in (rows, lines, length_km, factors, usual.cost_factor))
        )
        if not possible.all():
            lost = _labels(now.links.loc[rows[~possible]])
            # Last miles by road drop out whenever a move takes them out of reach.
            report = notes.dropped if kind == "last_mile" else notes.warn
            report(f"These {kind} links can no longer be made, and are removed: {lost}.")
            now.links = now.links.drop(index=rows[~possible])

    def add_pairs(self, kinds: Sequence[LinkKind], neighbours: int) -> None:
        """Give the changed nodes their neighbours, but not links that the planner had deleted."""
        now, before = self.now, self.before
        wanted = now.maker.pairs(neighbours)
        earlier = before.maker.pairs(neighbours)
        for kind in kinds:
            pairs = wanted[kind][self.changed[wanted[kind]].any(axis=1)]
            pairs = pairs[~np.isin(_keys(kind, pairs), _keys(kind, now.rows_of(kind)[1]))]
            deleted = np.isin(_keys(kind, pairs), _keys(kind, earlier[kind]))
            deleted &= ~self.new[pairs].any(axis=1)
            if kind in ("pipeline", "last_mile"):
                deleted &= now.straight_km(pairs) >= MUCH_NEARER * before.straight_km(pairs)
            if deleted.any():
                deleted[deleted] = before.courses(kind, pairs[deleted]).possible
            now.add(kind, pairs[~deleted])


def _as_before(layers: Layers, xy: Floats, ground: Layers | None) -> Layers:
    """Return the layers with the sites in other places, and with other ground if any is given."""
    before = dict(layers)
    if ground is not None:
        before = {name: each for name, each in layers.items() if name not in GROUND_LAYERS} | ground
    sizes = np.cumsum([len(layers[name]) for name in SITE_LAYERS])
    for name, places in zip(SITE_LAYERS, np.split(xy, sizes[:-1]), strict=True):
        before[name] = layers[name].set_geometry(shapely.points(places), crs=layers[name].crs)
    return before


def _between(line: shapely.Geometry, ends: Floats, old_start: Floats) -> shapely.LineString:
    """Return a line with its bends as they are, and new ends."""
    vertices = shapely.get_coordinates(line)
    if np.hypot(*(vertices[0] - old_start)) > np.hypot(*(vertices[-1] - old_start)):
        vertices = vertices[::-1]
    return shapely.LineString([ends[0], *vertices[1:-1], ends[1]])


def _keys(kind: LinkKind, pairs: Ints) -> Ints:
    return pair_keys(*(np.sort(pairs, axis=1) if kind in TWO_WAY else pairs).T)


def _labels(links: pd.DataFrame) -> str:
    return listed(id_texts(links["from_id"]) + "–" + id_texts(links["to_id"]))
