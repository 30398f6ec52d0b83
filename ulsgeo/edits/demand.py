"""Bring the O-D table into line with edited `parcels` and `share`, and those into line with it."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ulsgeo.basics.wording import listed
from ulsgeo.edits.as_saved import saved_positions
from ulsgeo.edits.draft import Draft
from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Bools, Floats
from ulsgeo.model.problem import Problem
from ulsgeo.store.problem_layers import with_problem
from ulsgeo.store.schema import Layers, id_texts, numbers_in, places_in

ROUNDING = 1e-3
"""A stated figure this near the table's, as a share of it, is the same figure rounded."""
BALANCING_ROUNDS = 200
_WITHOUT_EFFECT = {
    ("parks", "joins"): "Change it in the study's file of parks, and prepare that again.",
    ("zones", "population"): "To change a zone's demand, change its `parcels`.",
    ("zones", "parcels_per_km2"): "It is worked out again from the zone's `parcels` and shape.",
}
"""Columns that look as if an edit would count, each with what to do instead."""


def take_up_demand(draft: Draft) -> None:
    """Bring the sites' figures and the flows into agreement."""
    layers, problem, saved, notes = draft.layers, draft.problem, draft.saved, draft.notes
    ids = pd.Index(problem.ids)
    new = np.isnan(saved_positions(layers).sum(axis=1))
    parcels = _wanted_parcels(draft, new[problem.points])
    shares = _wanted_shares(draft, new[problem.parks])
    scaled, reshared = ~np.isnan(parcels), ~np.isnan(shares)
    if scaled.any() or reshared.any():
        before, scenarios = problem.forward.sum(), problem.scenarios
        forward = np.concatenate(
            [problem.forward[None], *([scenarios.forward] if scenarios else [])]
        )
        if scaled.any():
            forward = _with_parcels(forward, parcels, problem.xy_km[problem.points])
            notes.warn(
                f"`parcels` was changed at {listed(ids[problem.points[scaled]])}, so the flows "
                "there are scaled to it, in every scenario. The city now gets "
                f"{forward[0].sum():,.0f} parcels a day, and got {before:,.0f}."
            )
        if reshared.any():
            forward = _with_shares(forward, shares)
            sent = zip(ids, forward[0].sum(axis=1) / forward[0].sum(), strict=False)
            senders = listed([f"{park} {share:.1%}" for park, share in sent])
            notes.warn(
                "`share` was changed on the parks, so the flows are scaled to it, and each point "
                f"gets as much as before. They now send: {senders}."
            )
        scenarios = scenarios and replace(scenarios, forward=forward[1:])
        problem = replace(problem, forward=forward[0], scenarios=scenarios)
        draft.problem = problem
        layers.update(with_problem(layers, problem, new_demand=True))
    added = ids.isin(draft.added_sites)
    peopled = saved.edited("demand_points", "population") & ~scaled & ~added[problem.points]
    if peopled.any():
        notes.warn(
            f"`population` was changed at {listed(ids[problem.points[peopled]])}, which changes "
            "no demand. Change `parcels` for that."
        )
    _warn_of_edits_without_effect(draft)
    unknown = (new | saved.lacks(ids)) & ~added
    flows = np.r_[
        problem.forward.sum(axis=1), np.ones(problem.n_candidates), problem.forward.sum(0)
    ]
    if (idle := unknown & (flows == 0)).any():
        notes.warn(
            f"These new sites have no freight: {listed(ids[idle])}. Give a park its `share`, and "
            "a demand point its `parcels`."
        )
    _restate(layers, problem)


def _warn_of_edits_without_effect(draft: Draft) -> None:
    for (layer, column), advice in _WITHOUT_EFFECT.items():
        recorded = layer in draft.layers and len(draft.saved.values(layer, column))
        if recorded and (edited := draft.saved.edited(layer, column)).any():
            draft.notes.warn(
                f"`{column}` was changed at {_labels(draft.layers[layer][edited])} in `{layer}`, "
                f"which changes nothing here. {advice}"
            )


def _labels(rows: pd.DataFrame) -> str:
    """Name some rows by their ids, or by their numbers if they have none."""
    return listed(site or f"row {row + 1}" for row, site in id_texts(rows["id"]).items())


def _wanted_parcels(draft: Draft, new: Bools) -> Floats:
    """Return the parcels to scale each point's flows to; NaN where the flows stand."""
    layers, saved = draft.layers, draft.saved
    points, in_table = layers["demand_points"], draft.problem.forward.sum(axis=0)
    ids = pd.Index(id_texts(points["id"]))
    stated = numbers_in(points, "demand_points", "parcels", np.nan)
    edited = saved.edited("demand_points", "parcels")
    if "zones" in layers and (on_zone := saved.edited("zones", "parcels")).any():
        zones = layers["zones"][on_zone]
        rows, typed = places_in(zones["id"], ids), numbers_in(zones, "zones", "parcels")
        taken = (rows >= 0) & ~edited[rows]
        stated[rows[taken]], edited[rows[taken]] = typed[taken], True
        if (unused := (rows < 0) | ~np.isclose(typed, stated[rows])).any():
            draft.notes.warn(
                f"In `zones`, `parcels` at {_labels(zones[unused])} is not used. A zone shows the "
                "parcels of the demand point that has its `id`. Set them there, or add that point."
            )
    earlier = saved.values("demand_points", "parcels").reindex(ids, fill_value=0).to_numpy()
    # It is clear what was meant where only `parcels` was edited, or a new point has no flows.
    clear = (
        edited & np.isclose(in_table, earlier, rtol=ROUNDING) if saved else new & (in_table == 0)
    )
    clear &= ~np.isclose(stated, in_table, rtol=1e-9, atol=0)
    doubtful = (
        (edited | (not saved)) & ~clear & (abs(stated - in_table) > ROUNDING * in_table + 0.5)
    )
    if doubtful.any():
        reason = "Both were edited" if saved else "This file does not show which was edited"
        draft.notes.warn(
            f"`parcels` on {listed(ids[doubtful])} differs from the sum in `forward_od`. {reason}, "
            "so the O-D table stands. In what this run writes, change `parcels` alone and the "
            "flows will follow."
        )
    return np.where(clear, stated, np.nan)


def _wanted_shares(draft: Draft, new: Bools) -> Floats:
    """Return the share that each park was given; NaN where it was not edited."""
    parks, saved, forward = draft.layers["parks"], draft.saved, draft.problem.forward
    sent = forward.sum(axis=1) / forward.sum()
    stated = numbers_in(parks, "parks", "share", np.nan)
    differs = abs(stated - sent) > (1e-9 if saved else ROUNDING)
    edited = saved.edited("parks", "share") if saved else new & (sent == 0)
    if not saved and (doubtful := differs & ~edited).any():
        draft.notes.warn(
            f"`share` on {listed(id_texts(parks['id'])[doubtful])} differs from what `forward_od` "
            "sends. This file does not show which was edited, so the O-D table stands."
        )
    return np.where(edited & differs, stated, np.nan)


def _with_parcels(forward: Floats, parcels: Floats, xy: Floats) -> Floats:
    """Scale flows by (scenario, park, point). A point with none takes after its nearest."""
    totals, points = forward[0].sum(axis=0), np.flatnonzero(~np.isnan(parcels))
    supplied = np.flatnonzero(totals > 0)
    nearest = supplied[KDTree(xy[supplied]).query(xy[points])[1]]
    like = np.where(totals[points] > 0, points, nearest)
    scaled = forward.copy()
    scaled[:, :, points] = forward[:, :, like] * (parcels[points] / totals[like])
    if not scaled.any(axis=(1, 2)).all():
        raise InputError("`demand_points`: `parcels` is 0 everywhere. Give some point parcels.")
    return scaled


def _with_shares(forward: Floats, shares: Floats) -> Floats:
    """Scale the parks' flows to their shares, and keep each point's total.

    Parks whose share is NaN divide what the others leave, as they did. If nothing is left, all
    the shares count as weights.
    """
    totals, given = forward.sum(axis=1, keepdims=True), ~np.isnan(shares)
    sent = forward[0].sum(axis=1) / forward[0].sum()
    left, rest = 1 - shares[given].sum(), sent[~given].sum()
    wanted = np.where(given, shares, sent * (left / rest if left >= 0 and rest else 1))
    if not wanted.any():
        raise InputError("`parks`: `share` is 0 everywhere. Give some park a share.")
    wanted /= wanted.sum()
    # A little from every park to every point lets a new park start, and another take over.
    seeded = forward + 1e-9 * totals

    def balanced(flows: Floats, pull: Floats, whole: Floats) -> Floats:
        pulled = flows * pull[:, None]
        sums = pulled.sum(axis=-2, keepdims=True)
        return np.asarray(pulled * whole / np.where(sums > 0, sums, 1))

    pull = (wanted > 0).astype(float)
    for _ in range(BALANCING_ROUNDS):
        sent = balanced(seeded[0], pull, totals[0]).sum(axis=1) / totals[0].sum()
        if np.allclose(sent, wanted, rtol=1e-9, atol=0):
            break
        pull *= wanted / np.where(sent > 0, sent, 1)
    return balanced(seeded, pull, totals)


def _restate(layers: Layers, problem: Problem) -> None:
    """Write the flows' own totals on the points, their zones and the parks."""
    points, parcels = layers["demand_points"], problem.forward.sum(axis=0)
    layers["demand_points"] = points.assign(parcels=parcels)
    if "share" in layers["parks"]:
        layers["parks"] = layers["parks"].assign(share=problem.forward.sum(axis=1) / parcels.sum())
    if {"id", "parcels", "parcels_per_km2"} <= set(zones := layers.get("zones", pd.DataFrame())):
        rows = places_in(zones["id"], pd.Index(id_texts(points["id"])))
        own = np.where(rows >= 0, parcels[rows], np.nan)
        # A zone that was split has a row for each part, and each part states the whole zone.
        km2 = zones.area.groupby(rows).transform("sum") / 1e6
        layers["zones"] = zones.assign(parcels=own, parcels_per_km2=own / km2.where(km2 > 0))
