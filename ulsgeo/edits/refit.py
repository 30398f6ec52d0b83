"""Keep the allowed links true to the sites and the ground after an edit.

A value counts as set by hand if ulsgeo would have given another, before the edit.
"""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import shapely

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.wording import listed
from ulsgeo.edits.as_saved import saved_positions
from ulsgeo.edits.draft import Draft
from ulsgeo.edits.links import SAME, LinkEditor, labels_of, link_keys, put_links
from ulsgeo.edits.sites import UNMOVED_M
from ulsgeo.edits.streets import take_up_streets
from ulsgeo.ingest.links.bans import with_lorry_areas
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.model.neighbours import neighbourhood_in
from ulsgeo.model.parameters import LinkKind
from ulsgeo.store.lines import bends_from
from ulsgeo.store.schema import GROUND_LAYERS, SITE_LAYERS, Layers, numbers_in
from ulsgeo.streets.ground import TIERS, barred

MUCH_NEARER = 0.8
"""A link that the planner deleted is offered again if a move shortens it to this share."""


def refit_links(draft: Draft) -> None:
    """Redraw the links at moved sites or over changed ground, and add those that now suit."""
    ground = _earlier_ground(draft)
    if ground is not None:
        _prepare_for_lorry_areas(draft, ground)
    sites, was = draft.sites, saved_positions(draft.layers)
    xy = shapely.get_coordinates(sites.array)
    new = np.isnan(was).any(axis=1) | draft.saved.lacks(sites.index)
    changed = new | (np.hypot(*(xy - was).T) > UNMOVED_M)
    if (by_hand := changed & ~sites.index.isin(draft.added_sites)).any():
        draft.notes.read(f"Moved or new sites: {listed(sites.index[by_hand])}.")
    was = np.where(new[:, None], xy, was)
    take_up_streets(draft, _as_before(draft, was, ground))
    if ground is None and not changed.any():
        return
    kinds = list(draft.problem.links)
    if ground is not None:
        _report_new_ground(draft, kinds)
    if not kinds:
        return
    now = LinkEditor(draft.layers, draft.parameters, sites)
    refit = _Refit(now, _as_before(draft, was, ground), changed | (ground is not None), new)
    for kind in kinds:
        refit.redraw(kind, draft.notes)
    refit.add_pairs(kinds, neighbourhood_in(draft.problem))
    put_links(draft, now, kinds)


def _earlier_ground(draft: Draft) -> Layers | None:
    """Return the no-go and cost areas that the links were fitted to, if they have changed since.

    A file with no record of its areas shows a new area for lorries by links that ignore it.
    """
    layers = draft.layers
    if draft.saved.knows("ground"):
        return draft.saved.earlier_ground()
    areas = {name: layers[name] for name in GROUND_LAYERS if len(layers.get(name, ()))}
    if not any((each["tier"] == "lorry").any() for each in areas.values()):
        return None
    links = draft.problem.links.get("lorry")
    if links is None or draft.sites.iloc[links.end].intersects(barred(layers, "lorry")).any():
        return {name: each[each["tier"] != "lorry"] for name, each in areas.items()}
    return None


def _prepare_for_lorry_areas(draft: Draft, earlier: Layers) -> None:
    """Add the sites at a new ban's edge. Those that were deleted at an old one stay deleted."""
    same_ban = barred(earlier, "lorry").equals(barred(draft.layers, "lorry"))
    if not same_ban or "lorry" not in draft.problem.links:
        known = draft.sites.index
        draft.change(with_lorry_areas(draft.layers, draft.parameters, draft.notes))
        draft.added_sites.update(draft.sites.index.difference(known))


def _report_new_ground(draft: Draft, kinds: Sequence[LinkKind]) -> None:
    areas = (draft.layers[name] for name in GROUND_LAYERS if len(draft.layers.get(name, ())))
    tiers = {tier for each in areas for tier in each["tier"]}
    if unlisted := tiers - {TIERS[kind] for kind in kinds}:
        draft.notes.warn(
            "No-go and cost areas act through the layer `links`, and this file has none for the "
            f"tier {listed(sorted(unlisted))}."
        )
    if kinds:
        draft.notes.read(
            "The no-go or cost areas have changed, so the links are fitted to them afresh."
        )


class _Refit:
    """Refits the links in `now`. Those in `before` show what ulsgeo gave before the edit."""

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
            start, end = pairs[place]
            bends = bends_from(before.xy[start], old[place])
            line = shapely.LineString([now.xy[start], *bends, now.xy[end]])
            usual_km[place] = old_km[place] if bent[place] else np.nan
            if usual.possible[place] and land.intersects(line):
                overruled.append(rows[place])
                drawn[place] = False
            else:
                lines[place], possible[place] = line, True
                length_km[place] = line.length / 1000 if bent[place] else np.nan
        # A length that was set by hand keeps its difference from the usual length.
        usual_km = np.where(np.isnan(usual_km), before.straight_km(pairs), usual_km)
        extra_km = now.links["length_km"][rows].to_numpy() - usual_km
        measured = np.where(np.isnan(length_km), now.straight_km(pairs), length_km)
        by_hand = abs(extra_km) > SAME * usual_km
        length_km = np.where(by_hand, np.maximum(measured + extra_km, 0), length_km)
        if overruled:
            notes.warn(
                f"Your line for the {kind} {labels_of(now.links.loc[overruled])} would now cross a "
                "no-go area, so it is not used."
            )
        factors[drawn] = now.factors(kind, lines[drawn])
        factors[exists] = now.links["cost_factor"][rows[exists]]
        now.update(
            *(each[possible] for each in (rows, lines, length_km, factors, usual.cost_factor))
        )
        now.remove(kind, rows[~possible], notes)

    def add_pairs(self, kinds: Sequence[LinkKind], neighbours: int) -> None:
        """Give the changed nodes their neighbours, but not links that the planner had deleted."""
        now, before = self.now, self.before
        wanted = now.maker.pairs(neighbours)
        earlier = before.maker.pairs(neighbours)
        for kind in kinds:
            pairs = wanted[kind][self.changed[wanted[kind]].any(axis=1)]
            pairs = pairs[~np.isin(link_keys(kind, pairs), link_keys(kind, now.rows_of(kind)[1]))]
            deleted = np.isin(link_keys(kind, pairs), link_keys(kind, earlier[kind]))
            deleted &= ~self.new[pairs].any(axis=1)
            if kind in ("pipeline", "last_mile"):
                deleted &= now.straight_km(pairs) >= MUCH_NEARER * before.straight_km(pairs)
            if deleted.any():
                deleted[deleted] = before.courses(kind, pairs[deleted]).possible
            now.add(kind, pairs[~deleted])


def _as_before(draft: Draft, xy: Floats, ground: Layers | None) -> LinkEditor:
    """Return the links with the sites in other places, and on other ground if any is given."""
    layers = before = draft.layers
    if ground is not None:
        before = {name: each for name, each in layers.items() if name not in GROUND_LAYERS} | ground
    sites = gpd.GeoSeries(shapely.points(xy), draft.sites.index, draft.sites.crs)
    ends = np.cumsum([len(layers[name]) for name in SITE_LAYERS])
    for name, places in zip(SITE_LAYERS, np.split(sites.to_numpy(), ends[:-1]), strict=True):
        before = before | {name: layers[name].set_geometry(places, crs=sites.crs)}
    return LinkEditor(before, draft.parameters, sites)
