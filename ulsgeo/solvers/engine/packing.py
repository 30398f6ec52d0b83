"""A problem packed for the kernels. It is read-only, so every thread shares one."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.costs import Quantity, capital_rates
from ulsgeo.model.flows import parcel_km
from ulsgeo.model.layout import NONE, Kept, Layout
from ulsgeo.model.links import pair_keys
from ulsgeo.model.neighbours import last_mile_pairs, neighbourhood_in, pipeline_pairs, unique_pairs
from ulsgeo.model.objectives import objective_rates
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.compiling.jit import RecordArray, table
from ulsgeo.solvers.compiling.lanes import in_blocks
from ulsgeo.solvers.engine.depot_tables import DepotTables, depot_tables
from ulsgeo.solvers.engine.freight import Freight, fits_every_scenario, freight_of, is_selective
from ulsgeo.solvers.engine.size_tables import pipeline_sizes, size_table, tunnel_tables
from ulsgeo.solvers.kernels.data import (
    FIRST_PARK,
    Adjacency,
    Budget,
    Link,
    Offer,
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
    rival: Layout
    """The best plan of depots alone with `lorries` on; otherwise it builds nothing."""
    depots: DepotTables
    rules: RecordArray[Rules]
    budget: RecordArray[Budget]
    sites: RecordArray[Site]
    freight: Freight
    """With every park joined."""
    servers: Adjacency
    offers: RecordArray[Offer]
    catchment: Adjacency
    pipelines: Adjacency
    sweep: Ints
    near: Ints
    km: Floats
    build_km: Floats
    legs: RecordArray[Link]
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


def pack(
    problem: Problem, start: Layout | None = None, kept: Kept = Kept(), rival: Layout | None = None
) -> Instance:
    """Pack a problem, making sure that the links of `start` are among those searched.

    Depots are on offer only if a `rival` is given.
    """
    scenarios, parks, first_point = problem.scored_scenarios, problem.n_parks, problem.first_point
    depots = depot_tables(problem, start, kept, rival)
    freight = freight_of(problem, np.ones(parks, bool), len(depots.sites))
    city = np.triu(scenarios.city + scenarios.city.transpose(0, 2, 1), 1).transpose(1, 2, 0)
    city = np.ascontiguousarray(np.pad(city, ((parks, 0), (parks, 0), (0, 0))))
    km, build_km, pairs = tunnel_tables(problem, start, kept)
    own_pairs, own_links = _listed(problem, "last_mile", _last_mile_links(problem, start))
    last_mile = np.r_[own_pairs, depots.pairs]
    last_links: Any = table(Link, len(own_links) + len(depots.km))
    last_links[: len(own_links)] = own_links[:]
    last_links["km"][len(own_links) :] = depots.km
    offers: Any = np.concatenate([table(Offer, len(own_pairs))[:], depots.offers[:]])
    pipeline, pipeline_links = _listed(problem, "pipeline", _pipeline_links(problem, start))
    servers, order = _adjacency(problem, depots, last_mile, last_links, owner=1)
    points = KDTree(problem.xy_km[first_point:])
    _, near = points.query(
        problem.xy_km[depots.site_of[:-1]], range(1, min(NEAR_POINTS, problem.n_points) + 1)
    )
    remoteness = np.hypot(*(points.data - points.data.mean(axis=0)).T)
    # Spokes are founded from the outside in. Without them, the largest points are packed first.
    priority = remoteness if problem.parameters.allow_spokes else freight.parcels[problem.points, 0]
    legs, count = _legs(problem, depots), problem.n_candidates
    most_edges = min(count * (count - 1) // 2, 3 * count + 50)
    return Instance(
        problem=problem,
        kept=kept,
        rival=rival or Layout.nothing(problem.n_points),
        depots=depots,
        rules=_rules(problem, freight, np.r_[km.flat, legs["build_km"].flat]),
        budget=_budget(problem),
        sites=_sites(problem, freight, depots, start, kept),
        freight=freight,
        servers=servers,
        offers=offers[order],
        catchment=_adjacency(problem, depots, last_mile, last_links, owner=0)[0],
        pipelines=_adjacency(problem, depots, pipeline, pipeline_links, owner=1)[0],
        sweep=problem.points[np.argsort(-priority, kind="stable")],
        near=np.ascontiguousarray(near + first_point, np.int64),
        km=km,
        build_km=build_km,
        legs=legs,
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


def _sites(
    problem: Problem, freight: Freight, depots: DepotTables, start: Layout | None, kept: Kept
) -> RecordArray[Site]:
    site_of, first_depot = depots.site_of[:-1], len(problem.ids)
    sites = table(
        Site,
        len(site_of),
        surface_capacity=depots.capacity,
        cost_factor=problem.depot_cost_factor[site_of],
        direct_parcel_km=freight.direct_parcel_km,
        x=problem.xy_km[site_of, 0],
        y=problem.xy_km[site_of, 1],
        twin=np.r_[depots.node_at[:-1], depots.sites],
    )
    own = sites[:first_depot]
    own["surface_capacity"] = problem.surface_capacity * problem.parameters.usable
    own["cost_factor"] = np.pad(problem.cost_factor, (problem.n_parks, problem.n_points))
    own["pipeline_size"] = pipeline_sizes(problem, start, kept)
    own["keep_built"][problem.candidates] = problem.required
    if start is not None:
        own["keep_pipeline"][list(kept.spokes)] = own["keep_server"][list(kept.points)] = True
        servers = depots.servers_in(start)[own["keep_server"][problem.points]]
        parents = start.parents[own["keep_pipeline"][start.spokes]]
        ends = [end for link in (*kept.tunnels, *kept.legs) for end in link]
        held = [*kept.hubs, *kept.spokes, *depots.node_at[list(kept.depots)]]
        nodes = np.array([*held, *servers, *parents, *ends], np.int64)
        sites["keep_built"][nodes[nodes >= problem.n_parks]] = True
    return sites


def _legs(problem: Problem, depots: DepotTables) -> RecordArray[Link]:
    """Return `Trunk.legs`."""
    site_of = depots.site_of[:-1]
    legs = table(Link, (problem.n_parks, len(site_of)), km=np.inf, build_km=np.inf)
    if problem.parameters.lorries:
        nodes = np.r_[problem.candidates, depots.node_at[depots.sites]]
        links = problem.link("lorry", problem.parks[:, None], site_of[nodes])
        legs["km"][:, nodes] = np.where(links.allowed, links.length_km, np.inf)
        legs["build_km"][:, nodes] = np.where(links.allowed, links.priced_km, np.inf)
    return legs


def _budget(problem: Problem) -> RecordArray[Budget]:
    """Return the capital of each part. The limit is a matter for each search's `Pricing`."""
    capital = capital_rates(problem)
    return table(
        Budget,
        hub=capital[Quantity.HUBS],
        spoke=capital[Quantity.SPOKES],
        depot=capital[Quantity.DEPOTS],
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
        first_depot=len(problem.ids),
        max_hubs=most,
        allow_spokes=parameters.allow_spokes,
        lorries=parameters.lorries,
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
        worst_ratio=1.02 * totals.max() / total / FILL_TARGET if every else 1,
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
        pairs = np.concatenate([pairs, used[~np.isin(start.served_by, [NONE, *start.depots])]])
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
        pairs = np.concatenate([pairs, start.pipelines[start.parents != NONE]])
    return np.concatenate([pairs, pairs[:, ::-1]])


def _listed(problem: Problem, kind: LinkKind, pairs: Ints) -> tuple[Ints, RecordArray[Link]]:
    """Return the distinct pairs among some, and their links."""
    pairs = unique_pairs(pair_keys(*pairs[pairs[:, 0] != pairs[:, 1]].T))
    figures = problem.link(kind, *pairs.T)
    return pairs, table(Link, len(pairs), km=figures.length_km, build_km=figures.priced_km)


def _adjacency(
    problem: Problem, depots: DepotTables, pairs: Ints, links: Any, owner: int
) -> tuple[Adjacency, Ints]:
    """List links under the end in column `owner`. Also return the order that this puts them in."""
    other, first_depot = pairs[:, 1 - owner], len(problem.ids)
    run = 3 * pairs[:, owner] + (other >= problem.first_point) + (other >= first_depot)
    order = np.lexsort((links["km"], run))
    nodes = np.arange(first_depot + len(depots.sites))
    bounds = np.searchsorted(run[order], 3 * nodes[:, None] + np.arange(4))
    return Adjacency(bounds, other[order].astype(np.uint32), links[order]), order
