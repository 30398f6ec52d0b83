"""A problem packed for the kernels. It is read-only, so every thread shares one."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.flows import parcel_km
from ulsgeo.model.layout import NONE, Kept, Layout
from ulsgeo.model.links import pair_keys
from ulsgeo.model.neighbours import last_mile_pairs, neighbourhood_in, pipeline_pairs, unique_pairs
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.compiling.jit import RecordArray, table
from ulsgeo.solvers.compiling.lanes import in_blocks
from ulsgeo.solvers.engine.freight import Freight, fits_every_scenario, freight_of, is_selective
from ulsgeo.solvers.engine.pricing import Quantity, capital_rates, objective_rates
from ulsgeo.solvers.engine.size_tables import pipeline_sizes, size_table, tunnel_tables
from ulsgeo.solvers.kernels.data import (
    FIRST_PARK,
    Adjacency,
    Budget,
    Link,
    Pair,
    Rules,
    Site,
    UsableSize,
)
from ulsgeo.solvers.kernels.score import FILL_TARGET

NEAR_POINTS = 48


@dataclass(frozen=True, eq=False)
class Instance:
    """The given parts of `Forest`, `Trunk` and `Scoring`, which describe them."""

    problem: Problem
    kept: Kept
    rules: RecordArray[Rules]
    budget: RecordArray[Budget]
    sites: RecordArray[Site]
    freight: Freight
    """With every park joined."""
    servers: Adjacency
    catchment: Adjacency
    pipelines: Adjacency
    sweep: Ints
    near: Ints
    km: Floats
    build_km: Floats
    pairs: RecordArray[Pair]
    tunnel_sizes: RecordArray[UsableSize]
    pipeline_sizes: RecordArray[UsableSize]
    nearest: Ints
    city: Floats
    forward_by_scenario: Floats
    city_by_scenario: Floats
    rates: Floats
    most_edges: int

    @property
    def most_tunnels(self) -> int:
        return self.most_edges + 1 + self.problem.n_parks * self.problem.n_candidates


def pack(problem: Problem, start: Layout | None = None, kept: Kept = Kept()) -> Instance:
    """Pack a problem, making sure that the links of `start` are among those searched."""
    scenarios, parks, first_point = problem.scored_scenarios, problem.n_parks, problem.first_point
    freight = freight_of(problem, np.ones(parks, bool))
    city = np.triu(scenarios.city + scenarios.city.transpose(0, 2, 1), 1).transpose(1, 2, 0)
    city = np.ascontiguousarray(np.pad(city, ((parks, 0), (parks, 0), (0, 0))))
    km, build_km, pairs = tunnel_tables(problem, start, kept)
    last_mile = _last_mile_links(problem, start)
    pipeline = _pipeline_links(problem, start)
    points = KDTree(problem.xy_km[first_point:])
    _, near = points.query(problem.xy_km, range(1, min(NEAR_POINTS, problem.n_points) + 1))
    remoteness = np.hypot(*(points.data - points.data.mean(axis=0)).T)
    # Spokes are founded from the outside in. Without them, the largest points are packed first.
    priority = remoteness if problem.parameters.allow_spokes else freight.parcels[first_point:, 0]
    sites = table(
        Site,
        len(problem.ids),
        surface_capacity=problem.surface_capacity * problem.parameters.usable,
        cost_factor=np.pad(problem.cost_factor, (parks, problem.n_points)),
        direct_parcel_km=freight.direct_parcel_km,
        x=problem.xy_km[:, 0],
        y=problem.xy_km[:, 1],
        pipeline_size=pipeline_sizes(problem, start, kept),
        **_kept_flags(problem, start, kept),
    )
    count = problem.n_candidates
    most_edges = min(count * (count - 1) // 2, 3 * count + 50)
    return Instance(
        problem=problem,
        kept=kept,
        rules=_rules(problem, freight, km),
        budget=_budget(problem),
        sites=sites,
        freight=freight,
        servers=_adjacency(problem, "last_mile", last_mile, owner=1),
        catchment=_adjacency(problem, "last_mile", last_mile, owner=0),
        pipelines=_adjacency(problem, "pipeline", pipeline, owner=1),
        sweep=problem.points[np.argsort(-priority, kind="stable")],
        near=np.ascontiguousarray(near + first_point, np.int64),
        km=km,
        build_km=build_km,
        pairs=pairs,
        tunnel_sizes=size_table(problem, "tunnel"),
        pipeline_sizes=size_table(problem, "pipeline"),
        nearest=np.ascontiguousarray(np.argsort(km[:, parks:], axis=1, kind="stable") + parks),
        city=city @ scenarios.probability,
        forward_by_scenario=np.array(scenarios.forward.transpose(2, 1, 0), order="C"),
        city_by_scenario=city,
        rates=objective_rates(problem),
        most_edges=max(most_edges, 0 if start is None else len(start.tunnels)),
    )


def _budget(problem: Problem) -> RecordArray[Budget]:
    """Return the capital of each part. The limit is a matter for each search's `Pricing`."""
    capital = capital_rates(problem)
    return table(
        Budget,
        hub=capital[Quantity.HUBS],
        spoke=capital[Quantity.SPOKES],
        tunnel_km=capital[Quantity.TUNNELS],
        pipeline_km=capital[Quantity.PIPELINES],
    )


def _rules(problem: Problem, freight: Freight, km: Floats) -> RecordArray[Rules]:
    parameters, scenarios = problem.parameters, problem.scored_scenarios
    totals, usable = scenarios.forward.sum(axis=(1, 2)), parameters.usable
    total, every = float(scenarios.mean(totals)), fits_every_scenario(problem)
    city = float(scenarios.mean(scenarios.city).sum())
    most = problem.n_candidates if parameters.max_hubs is None else parameters.max_hubs
    allowed, tunnels = km[np.isfinite(km)], size_table(problem, "tunnel")
    return table(
        Rules,
        shape=1,
        parks=problem.n_parks,
        first_point=problem.first_point,
        max_hubs=most,
        allow_spokes=parameters.allow_spokes,
        has_city=city > 0,
        first_fit=in_blocks(FIRST_PARK + problem.n_parks) * every,
        piped_capacity=parameters.hub_pipeline_capacity * usable,
        pipeline_capacity=size_table(problem, "pipeline")["capacity"].max(),
        tunnel_capacity=tunnels["capacity"][0],
        tunnel_target=tunnels["target"][0],
        sized_tunnels=len(tunnels) > 1 or parameters.sized_access or problem.has_existing_tunnels,
        tolerance=1e-11 * (total + city),
        least_excess=0.1 * total / problem.n_points,
        span_km=2 * max(allowed.max(initial=0), 0.1),
        peak_ratio=1.02 * totals.max() / total / FILL_TARGET if every else 1,
        selective=is_selective(problem),
        city_parcel_km=parcel_km(scenarios.mean(scenarios.city), problem.city_km),
        **freight.rules,
    )


def _last_mile_links(problem: Problem, start: Layout | None) -> Ints:
    parameters = problem.parameters
    if "last_mile" in problem.links:
        links = problem.links["last_mile"]
        pairs = np.column_stack([links.start, links.end])
    else:
        hubs, points = problem.xy_km[problem.candidates], problem.xy_km[problem.points]
        radius = parameters.last_mile_radius_km
        pairs = last_mile_pairs(hubs, points, neighbourhood_in(problem), radius) + problem.n_parks
    if start is not None:
        used = np.column_stack([start.served_by, problem.points])
        pairs = np.concatenate([pairs, used[start.served_by != NONE]])
    ways = problem.link("last_mile", *pairs.T)
    allowed: Bools = ways.allowed & (ways.length_km <= parameters.reach_km)
    allowed &= (pairs[:, 0] < problem.first_point) | parameters.allow_spokes
    return pairs[allowed]


def _pipeline_links(problem: Problem, start: Layout | None) -> Ints:
    if not problem.parameters.allow_spokes:
        return np.empty((0, 2), np.int64)
    if "pipeline" in problem.links:
        links = problem.links["pipeline"]
        return np.column_stack([links.start, links.end])
    hubs, points = problem.xy_km[problem.candidates], problem.xy_km[problem.points]
    pairs = pipeline_pairs(hubs, points, neighbourhood_in(problem)) + problem.n_parks
    if start is not None:
        used = np.column_stack([start.parents, start.spokes])
        pairs = np.concatenate([pairs, used[start.parents != NONE]])
    return np.concatenate([pairs, pairs[:, ::-1]])


def _adjacency(problem: Problem, kind: LinkKind, pairs: Ints, owner: int) -> Adjacency:
    """List links under the end in column `owner`."""
    pairs = unique_pairs(pair_keys(*pairs[pairs[:, 0] != pairs[:, 1]].T))
    figures = problem.link(kind, *pairs.T)
    length = figures.length_km
    other = pairs[:, 1 - owner]
    run = 2 * pairs[:, owner] + (other >= problem.first_point)
    order = np.lexsort((length, run))
    bounds = np.searchsorted(run[order], 2 * np.arange(len(problem.ids))[:, None] + np.arange(3))
    links = table(Link, len(pairs), km=length[order], build_km=figures.priced_km[order])
    return Adjacency(bounds, other[order].astype(np.uint32), links)


def _kept_flags(problem: Problem, start: Layout | None, kept: Kept) -> dict[str, Bools]:
    built, pipeline, server = np.zeros((3, len(problem.ids)), bool)
    built[problem.candidates] = problem.required
    if start is not None:
        pipeline[list(kept.spokes)] = server[list(kept.points)] = True
        servers = start.served_by[server[problem.points]]
        parents = start.parents[pipeline[start.spokes]]
        ends = [end for tunnel in kept.tunnels for end in tunnel]
        nodes = np.array([*kept.hubs, *kept.spokes, *servers, *parents, *ends], np.int64)
        built[nodes[nodes >= problem.n_parks]] = True
    return {"keep_built": built, "keep_pipeline": pipeline, "keep_server": server}
