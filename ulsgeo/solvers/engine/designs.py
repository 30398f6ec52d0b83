"""Make the kernels' designs from layouts, and from each other."""

from dataclasses import replace
from typing import Any

import numpy as np

from ulsgeo.model.arrays import Bools, Ints
from ulsgeo.model.flows import flows_of
from ulsgeo.model.layout import NONE, Layout, Routes
from ulsgeo.model.links import pair_keys
from ulsgeo.solvers.compiling.jit import RecordArray, table
from ulsgeo.solvers.engine.packing import Instance
from ulsgeo.solvers.kernels.data import Design, Network, Node, Tunnel


def base_design(instance: Instance) -> Design:
    """Return the design that has only the required hubs."""
    nodes = table(Node, len(instance.sites), parent=NONE, server=NONE)
    nodes["built"][instance.problem.candidates] = instance.problem.required
    return _design(instance, nodes, _tunnels(instance, np.empty((0, 2), np.int64)))


def design_of(instance: Instance, layout: Layout) -> Design:
    """Return a layout's design, with required hubs and less what the problem does not allow."""
    problem, parameters = instance.problem, instance.problem.parameters
    flows = flows_of(problem, replace(layout, routes=Routes.of()), problem.forecast)
    nodes, spokes = base_design(instance).nodes, layout.spokes
    hubs = layout.hubs[
        np.argsort(-flows.surface[0, layout.hubs] - flows.piped[0, layout.hubs], kind="stable")
    ]
    kept = instance.sites["keep_built"]
    spare = instance.rules["max_hubs"][0] - kept[problem.candidates].sum()
    nodes["built"][np.r_[hubs[kept[hubs]], hubs[~kept[hubs]][: max(spare, 0)]]] = True
    nodes["built"][spokes] = flows.pipelines.allowed & parameters.allow_spokes
    nodes["parent"][spokes], nodes["pipeline_km"][spokes] = (
        layout.parents,
        flows.pipelines.length_km,
    )
    nodes["pipeline_build_km"][spokes] = problem.link(
        "pipeline", np.where(layout.parents == NONE, spokes, layout.parents), spokes
    ).priced_km
    legal = flows.served & flows.last_mile.allowed
    legal &= flows.last_mile.length_km <= parameters.reach_km
    depots, servers = instance.depots.node_at[layout.depots], instance.depots.servers_in(layout)
    if len(depots := depots[depots != NONE]):
        nodes["built"][depots] = True
        offered = pair_keys(*instance.depots.pairs.T)
        legal |= np.isin(pair_keys(servers, problem.points), offered)
    nodes["server"][problem.points] = np.where(legal, servers, NONE)
    nodes["joined"][problem.parks] = flows.joined
    nodes["last_mile_km"][problem.points] = flows.last_mile.length_km
    tunnels = _tunnels(instance, layout.tunnels)
    # Within its own sizes a layout is routed as it was. A size that is not open to it is ignored.
    pairs = instance.pairs[:][tunnels["start"], tunnels["end"]]
    own = np.minimum(flows.tunnels.capacity * parameters.usable, pairs["widest"])
    tunnels["limit"] = np.where(flows.access | (pairs["only_size"] == NONE), own, pairs["usual"])
    tunnels["keep"] = [instance.kept.has_tunnel(*ends) for ends in layout.tunnels.tolist()]
    return _design(instance, nodes, tunnels)


def joined_parks(instance: Instance, design: Design) -> Bools:
    """Return which parks send their freight through a design, as `Flows.joined` does."""
    problem = instance.problem
    if not problem.parameters.optional_parks:
        return np.ones(problem.n_parks, bool)
    by_lorry = design.nodes["joined"][problem.parks] & problem.parameters.lorries
    return np.asarray(np.isin(problem.parks, tunnels_of(design)["start"]) | by_lorry)


def hubs_of(instance: Instance, design: Design) -> Ints:
    return np.flatnonzero(design.nodes["built"][: instance.problem.first_point])


def tunnels_of(design: Design) -> Any:
    """Return the rows of a design's table of tunnels that are in use."""
    return design.tunnels[: design.network["count"][0]]


def with_parts(instance: Instance, design: Design, hubs: Ints, ends: Ints) -> Design:
    """Return a design with exactly these hubs, and with more tunnels."""
    nodes = design.nodes.copy()
    nodes["built"][instance.problem.candidates] = np.isin(instance.problem.candidates, hubs)
    tunnels: Any = np.concatenate([tunnels_of(design), _tunnels(instance, ends)[:]])
    return _design(instance, nodes, tunnels)


def radial(instance: Instance, design: Design, joined: Bools) -> Design:
    """Return a design whose only tunnels run from these parks to one hub, and from that to the
    others. The hub is the one for which they are the cheapest."""
    problem = instance.problem
    hubs = problem.candidates[design.nodes["built"][problem.candidates]]
    others = np.r_[problem.parks[joined], hubs]
    build_km = np.where(others[:, None] == hubs, 0, instance.build_km[others[:, None], hubs])
    centre = hubs[build_km.sum(axis=0).argmin()]
    ends = np.column_stack([others, np.full(len(others), centre)])[others != centre]
    return _design(instance, design.nodes.copy(), _tunnels(instance, ends))


def for_parks(instance: Instance, design: Design, joined: Bools) -> Design:
    """Return a design that is meant for these parks. The others lose their access tunnels."""
    tunnels, nodes, parks = tunnels_of(design), design.nodes.copy(), instance.problem.parks
    nodes["joined"][parks] = joined
    return _design(instance, nodes, tunnels[~np.isin(tunnels["start"], parks[~joined])])


def merged(instance: Instance, base: Design, ours: Design, theirs: Design) -> Design:
    """Return `ours` with the changes that `theirs` made to the design that both came from."""
    nodes = ours.nodes.copy()
    changed: Any = False
    for name in ("built", "parent", "server"):
        changed |= theirs.nodes[name] != base.nodes[name]
    nodes[changed] = theirs.nodes[changed]
    before, own, other = (tunnels_of(design) for design in (base, ours, theirs))
    old, kept, new = (pair_keys(rows["start"], rows["end"]) for rows in (before, own, other))
    removed, added = np.setdiff1d(old, new), ~np.isin(new, np.r_[old, kept])
    tunnels: Any = np.concatenate([own[~np.isin(kept, removed)], other[added]])
    return _design(instance, nodes, tunnels)


def graft(instance: Instance, stock: Design, scion: Design, inside: Bools) -> Design:
    """Return `stock` with the hubs `inside`, their trees and their tunnels from `scion`."""
    problem = instance.problem
    inside = np.r_[inside, False]
    nodes = stock.nodes.copy()
    nodes["built"][problem.candidates] &= ~inside[problem.candidates]
    taken = inside[_sources(instance, scion.nodes)]
    nodes["server"][inside[_sources(instance, stock.nodes)]] = NONE
    nodes[taken] = scion.nodes[taken]
    hubs = np.flatnonzero(nodes["built"][: problem.first_point])
    if not 0 < len(hubs) <= instance.rules["max_hubs"][0]:
        return stock
    own, other = tunnels_of(stock), tunnels_of(scion)
    tunnels: Any = np.concatenate(
        [
            own[~inside[own["start"]] & ~inside[own["end"]]],
            other[inside[other["start"]] | inside[other["end"]]],
        ]
    )
    nearest = np.r_[
        problem.parks, hubs[problem.straight_km(problem.candidates[:, None], hubs).argmin(axis=1)]
    ]
    ends = np.sort(nearest[np.column_stack([tunnels["start"], tunnels["end"]])], axis=1)
    moved = (tunnels["start"] != ends[:, 0]) | (tunnels["end"] != ends[:, 1])
    tunnels[moved] = _tunnels(instance, ends[moved])[:]
    return _design(instance, nodes, tunnels[np.unique(ends, axis=0, return_index=True)[1]])


def _sources(instance: Instance, nodes: RecordArray[Node]) -> Ints:
    """Return for each node the built hub or depot that it is or that feeds it, or else `NONE`."""
    is_point = np.zeros(len(nodes) + 1, bool)
    is_point[instance.problem.points] = True
    source = np.where(nodes["built"], np.arange(len(nodes)), nodes["server"])
    for _ in range(len(nodes)):
        if not (below := is_point[source]).any():
            break
        spokes = source[below]
        source[below] = np.where(nodes["built"][spokes], nodes["parent"][spokes], NONE)
    return np.where(nodes["built"][source] & ~is_point[source], source, NONE)


def _tunnels(instance: Instance, ends: Ints) -> RecordArray[Tunnel]:
    start, end = np.sort(ends, axis=1).T
    limit = instance.pairs["usual"][start, end]
    return table(
        Tunnel,
        len(ends),
        start=start,
        end=end,
        worst_ratio=instance.rules["worst_ratio"],
        limit=limit,
        bores=1,
        capacity=limit,
        target=instance.rules["tunnel_target"] * (start >= instance.problem.n_parks),
        build_km=instance.build_km[start, end],
    )


def _design(instance: Instance, nodes: RecordArray[Node], tunnels: RecordArray[Tunnel]) -> Design:
    """Put parts together, leaving out whatever does not lead to a built hub or depot."""
    problem = instance.problem
    nodes["built"][problem.points] &= nodes["server"][problem.points] == problem.points
    # Of a depot and a hub or spoke on one site, the depot gives way unless it must be kept.
    sites = instance.depots.sites
    depots = instance.depots.node_at[sites]
    nodes["built"][sites] &= ~instance.sites["keep_built"][depots]
    nodes["built"][depots] &= ~nodes["built"][sites]
    cut_off = _sources(instance, nodes) == NONE
    nodes["built"][cut_off], nodes["server"][cut_off] = False, NONE
    nodes["parent"][~nodes["built"]] = NONE
    start, end = tunnels["start"], tunnels["end"]
    sound = (nodes["built"][start] | (start < problem.n_parks)) & nodes["built"][end]
    rows = tunnels[:][sound & np.isfinite(instance.km[start, end])]
    rows = rows[
        (np.cumsum(rows["start"] >= problem.n_parks) <= instance.most_edges)
        | (rows["start"] < problem.n_parks)
    ]
    padded = table(Tunnel, instance.most_tunnels)
    padded[: len(rows)] = rows
    network = table(Network, count=len(rows), build_km=rows["build_km"].sum())
    return Design(nodes, padded, network)
