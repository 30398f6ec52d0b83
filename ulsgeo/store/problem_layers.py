"""Problem layers to arrays, checked, and parameters and scenarios back to layers."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from ulsgeo.basics.limits import check_size
from ulsgeo.basics.projection import check_true_metres
from ulsgeo.basics.wording import counted
from ulsgeo.errors import InputError, warn
from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.links import LinkSet
from ulsgeo.model.parameters import LINK_KINDS, UNCERTAIN, LinkKind, Parameters
from ulsgeo.model.problem import Problem, Scenarios
from ulsgeo.store.own_columns import with_own_columns
from ulsgeo.store.schema import (
    FORMAT_VERSION,
    SITE_LAYERS,
    Layers,
    factors_in,
    id_texts,
    layer_of,
    named_table,
    named_values,
    nodes_in,
    numbers_in,
    refuse_rows,
    with_recorded,
)

_OF_VERSION_3 = (
    *("lorries", "depot_capacity", "depot_handling_cost", "depot_radius_km"),
    "window_hours",
)


def problem_from_layers(
    layers: Layers, parameters: Parameters | None = None, sites: gpd.GeoSeries | None = None
) -> Problem:
    """Check a problem's layers against each other, and return them as arrays.

    A caller that has already parsed their `parameters` and their `sites` passes those.
    """
    parameters = parameters_in(layers) if parameters is None else parameters
    sites = sites_in(layers) if sites is None else sites
    parks, candidates, points = (len(layers[name]) for name in SITE_LAYERS)
    table = layers.get("scenarios", pd.DataFrame())
    check_size(
        parks=parks,
        candidates=candidates,
        points=points,
        scenarios=len(table),
        source="the problem",
    )
    rows = layers["hub_candidates"]
    problem = Problem(
        parameters=parameters,
        ids=tuple(sites.index.tolist()),
        xy_km=shapely.get_coordinates(sites.array) / 1000,
        forward=np.empty((parks, points)),
        city=np.empty((candidates, candidates)),
        required=numbers_in(rows, "hub_candidates", "required", 0) > 0,
        cost_factor=factors_in(rows, "hub_candidates", "cost_factor", 1),
        own_surface_capacity=numbers_in(rows, "hub_candidates", "surface_capacity", np.nan),
        own_depot_cost_factor=np.concatenate(
            [factors_in(layers[name], name, "depot_cost_factor", 1) for name in SITE_LAYERS]
        ),
    )
    listed = _scenario_numbers(layers)
    forward = _matrices(layers, "forward_od", problem, listed)
    city = _matrices(layers, "city_od", problem, listed)
    if not forward.any(axis=(1, 2)).all():
        raise InputError("`forward_od` has no parcels in its forecast, or in some scenario.")
    scenarios = None
    if len(table):
        chances = numbers_in(table, "scenarios", "probability")
        if abs(chances.sum() - 1) > 1e-6 or not chances.all():
            raise InputError(
                f"`scenarios`: the probabilities add up to {chances.sum():g}; each must be above "
                "0, and together they must make 1."
            )
        figures = {n: numbers_in(table, "scenarios", n, getattr(parameters, n)) for n in UNCERTAIN}
        scenarios = Scenarios(chances, figures, forward[1:], city[1:])
    links = _link_sets(layers, problem)
    return replace(problem, forward=forward[0], city=city[0], scenarios=scenarios, links=links)


def parameters_in(layers: Layers) -> Parameters:
    layer_of(layers, "parameters")
    values = named_values(layers, "parameters")
    version = values.pop("format_version", FORMAT_VERSION)
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"its format_version is {version!r}, and this ulsgeo reads up to {FORMAT_VERSION}. "
            "Upgrade ulsgeo."
        )
    return Parameters.checked(values, "`parameters`")


def sites_in(layers: Layers) -> gpd.GeoSeries:
    """Return the point of every node, in node order, indexed by id."""
    parts = []
    for name in SITE_LAYERS:
        frame = layer_of(layers, name, "id", "geometry")
        if frame.empty:
            raise InputError(f"the layer `{name}` is empty.")
        ids, shapes = id_texts(frame["id"]), frame.geometry.array
        placed = (shapely.get_num_coordinates(shapes) == 1) & np.isfinite(
            shapely.bounds(shapes)
        ).all(axis=1)
        for wrong, fault in ((ids == "", "has no id"), (~placed, "is not a single point")):
            if wrong.any():
                raise InputError(f"`{name}`, row {np.argmax(wrong) + 1} {fault}.")
        parts.append(
            gpd.GeoSeries(
                shapely.points(shapely.get_coordinates(shapes)), ids.to_numpy(), frame.crs
            )
        )
        check_same_crs(layers, name)
    sites = pd.concat(parts)
    if sites.index.has_duplicates:
        raise InputError(
            f"the id {sites.index[sites.index.duplicated()][0]!r} is used twice; ids must be "
            "unique across parks, hub_candidates and demand_points."
        )
    check_true_metres(sites.crs, sites.iloc[-1].x, sites.iloc[-1].y, "the layers' CRS")
    return sites


def check_same_crs(layers: Layers, name: str) -> None:
    crs, own = layers["parks"].crs, layers[name].crs
    if own != crs:
        names = [each.name if each else "no CRS" for each in (own, crs)]
        raise InputError(f"`{name}` is in {names[0]} but `parks` is in {names[1]}; use one CRS.")


def with_problem(layers: Layers, problem: Problem, *, new_demand: bool) -> Layers:
    """Return layers with a problem's parameters and scenarios, and if they are new its matrices."""
    values = problem.parameters.stored() | {"format_version": _version(layers, problem)}
    new = {"parameters": named_table(values)}
    scenarios = problem.scenarios
    if scenarios is not None:
        numbers = np.arange(1, len(scenarios) + 1) if new_demand else _scenario_numbers(layers)[1:]
        columns = {"scenario": numbers, "probability": scenarios.probability, **scenarios.figures}
        new["scenarios"] = pd.DataFrame(columns)
    if new_demand:
        parts = [problem.forecast] if scenarios is None else [problem.forecast, scenarios]
        ids = pd.array(problem.ids, dtype="str")
        forward = np.concatenate([part.forward for part in parts])
        city = np.concatenate([part.city for part in parts])
        new["forward_od"] = od_rows(forward, ids[problem.parks], ids[problem.points])
        new["city_od"] = od_rows(city, ids[problem.candidates], ids[problem.candidates])
    return with_recorded(
        layers | with_own_columns(layers, new), uncertain=uncertain_figures(problem)
    )


def with_version_and_figures(layers: Layers, problem: Problem) -> Layers:
    """Give edited layers the format version that they now need, and record their figures."""
    table = layers["parameters"]
    values = table["value"].mask(table["name"] == "format_version", str(_version(layers, problem)))
    layers = layers | {"parameters": table.assign(value=values)}
    return with_recorded(layers, uncertain=uncertain_figures(problem))


def _version(layers: Layers, problem: Problem) -> int:
    """Return a file's format version, which stays as it is unless the problem needs a later one."""
    model, usual = problem.parameters, Parameters()
    needed = 2 if model.tunnel_sizes or model.pipeline_sizes or model.sized_access else 1
    if "lorry" in problem.links or any(vars(model)[n] != vars(usual)[n] for n in _OF_VERSION_3):
        needed = 3
    return int(
        max(named_values(layers, "parameters").get("format_version", FORMAT_VERSION), needed)
    )


def uncertain_figures(problem: Problem) -> dict[str, list[float]]:
    """Return each uncertain parameter and each O-D table's sum: its forecast, then by scenario."""
    parts = [problem.forecast, *filter(None, [problem.scenarios])]
    figures = {name: [part.figures[name] for part in parts] for name in UNCERTAIN}
    figures["forward_od"] = [part.forward.sum(axis=(1, 2)) for part in parts]
    figures["city_od"] = [part.city.sum(axis=(1, 2)) for part in parts]
    return {name: np.concatenate(values).tolist() for name, values in figures.items()}


def od_rows(
    matrices: Floats,
    origins: pd.api.extensions.ExtensionArray,
    ends: pd.api.extensions.ExtensionArray,
) -> pd.DataFrame:
    """Return matrices by (scenario, origin, end) as an O-D table."""
    listed = matrices > 0
    # A scenario with no rows would be read as the forecast, so an empty one keeps a row of zero.
    listed[:, 0, -1] |= ~listed.any(axis=(1, 2)) & listed[0].any()
    scenario, origin, end = np.nonzero(listed)
    columns = {"from_id": origins[origin], "to_id": ends[end], "parcels": matrices[listed]}
    return pd.DataFrame({"scenario": scenario, **columns})


def _scenario_numbers(layers: Layers) -> Ints:
    """Return 0, then the scenarios' numbers."""
    if "scenarios" not in layers or layers["scenarios"].empty:
        return np.zeros(1, np.int64)
    table = layer_of(layers, "scenarios", "scenario", "probability")
    numbers: Ints = np.r_[0, numbers_in(table, "scenarios", "scenario")].astype(np.int64)
    if len(np.unique(numbers)) < len(numbers):
        raise InputError("`scenarios`: each row needs its own `scenario` number, from 1.")
    return numbers


def _matrices(layers: Layers, name: str, problem: Problem, listed: Ints) -> Floats:
    ends = {
        "from_id": (problem.candidates, "a hub candidate"),
        "to_id": (problem.candidates, "a hub candidate"),
    }
    if name == "forward_od":
        ends = {"from_id": (problem.parks, "a park"), "to_id": (problem.points, "a demand point")}
    matrices = np.zeros((len(listed), *(len(nodes) for nodes, _ in ends.values())))
    if name == "city_od" and name not in layers:
        return matrices
    rows = layer_of(layers, name, "from_id", "to_id", "parcels")
    ids = pd.Index(problem.ids)
    origin, end = (nodes_in(rows, name, c, ids, *among) - among[0][0] for c, among in ends.items())
    numbers = numbers_in(rows, name, "scenario", 0)
    scenario = pd.Index(listed).get_indexer(numbers)
    if (scenario < 0).any() and len(listed) > 1:
        raise InputError(
            f"`{name}` has rows of scenario {numbers[scenario < 0][0]:g}, which is not in "
            "`scenarios`."
        )
    known = scenario >= 0
    np.add.at(
        matrices,
        (scenario[known], origin[known], end[known]),
        numbers_in(rows, name, "parcels")[known],
    )
    matrices[np.setdiff1d(np.arange(len(listed)), scenario)] = matrices[0]
    return matrices * (1 - np.eye(problem.n_candidates)) if name == "city_od" else matrices


def _link_sets(layers: Layers, problem: Problem) -> dict[LinkKind, LinkSet]:
    table = pd.DataFrame(columns=["kind", "from_id", "to_id"])
    if len(layers.get("links", ())):
        table = layer_of(layers, "links", "kind", "from_id", "to_id")
    unknown = ~table["kind"].isin(LINK_KINDS).to_numpy()
    refuse_rows(table, "links", "kind", unknown, f"; it must be one of {', '.join(LINK_KINDS)}.")
    hubs, points = (problem.candidates, "a hub candidate"), (problem.points, "a demand point")
    either = (np.r_[problem.candidates, problem.points], "a hub candidate or demand point")
    ends = {
        "access": ((problem.parks, "a park"), hubs),
        "tunnel": (hubs, hubs),
        "pipeline": (either, either),
        "last_mile": (either, points),
        "lorry": ((problem.parks, "a park"), either),
    }
    given = numbers_in(table, "links", "length_km", np.nan)
    factor = numbers_in(table, "links", "cost_factor", 1)
    capacity = numbers_in(table, "links", "capacity", np.nan)
    sets, ids = {}, pd.Index(problem.ids)
    for kind in LINK_KINDS:
        rows = (table["kind"] == kind).to_numpy(bool)
        if rows.any() or kind in problem.parameters.restricted_links:
            pairs = table.loc[rows, ["from_id", "to_id"]]
            start = nodes_in(pairs, "links", "from_id", ids, *ends[kind][0])
            end = nodes_in(pairs, "links", "to_id", ids, *ends[kind][1])
            length = np.where(np.isnan(given[rows]), problem.straight_km(start, end), given[rows])
            existing = capacity[rows] if kind == "tunnel" else np.nan
            links = LinkSet.of(kind, start, end, length, factor[rows], existing_capacity=existing)
            _warn_of_overruled(problem, kind, links, start, end, (length, factor[rows], existing))
            sets[kind] = links
    return sets


def _warn_of_overruled(
    problem: Problem, kind: LinkKind, links: LinkSet, start: Ints, end: Ints, given: tuple[Any, ...]
) -> None:
    """Warn of rows whose length, cost factor or capacity a later row for the same pair replaces."""
    rows = links.rows(start, end)
    used = links.length_km, links.cost_factor, links.existing_capacity
    same = [np.isclose(a, b[rows], equal_nan=True) for a, b in zip(given, used, strict=True)]
    if len(overruled := np.flatnonzero(~np.all(same, axis=0))):
        pair = problem.label((start[overruled[0]], end[overruled[0]]))
        others = f", and {counted(len(overruled) - 1, 'other row')}" if len(overruled) > 1 else ""
        warn(
            f"`links` repeats the {kind.replace('_', ' ')} {pair} with other figures{others}. The "
            "last row of a pair counts."
        )
