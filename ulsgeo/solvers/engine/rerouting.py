"""Route freight through a given layout's tunnels, whatever else is wrong with the layout."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ulsgeo.errors import InputError
from ulsgeo.model.arrays import Bools
from ulsgeo.model.flows import flows_of, links_of, route_cells, tunnel_graph
from ulsgeo.model.layout import Layout, Routes
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.designs import design_of
from ulsgeo.solvers.engine.packing import pack
from ulsgeo.solvers.engine.warm_up import warm_up_routing
from ulsgeo.solvers.engine.workspace import MOST_JOINT_HUBS, Workspace, pricing_for
from ulsgeo.solvers.kernels.data import SOLVED, STALLED, UNBOUNDED

PATIENCE = 20
"""A search can drop a layout whose routing stalls. A given layout gets this many times as long."""
_FAILURES = {
    STALLED: "the router reached its limit of steps",
    UNBOUNDED: "rounding error left the router with no solution",
}


class Rerouter:
    """Routes layouts that use some or all of the parts of a given one."""

    def __init__(self, problem: Problem, layout: Layout) -> None:
        warm_up_routing()
        flows = flows_of(problem, replace(layout, routes=Routes.of()), problem.forecast)
        self._joined = flows.joined
        links = links_of(problem, layout, flows)
        lenient = {"last_mile_radius_km": np.inf, "allow_spokes": True, "max_hubs": None}
        problem = replace(
            problem,
            links=links,
            required=np.zeros_like(problem.required),
            parameters=problem.parameters.model_copy(update=lenient),
        )
        self._workspace = Workspace(pack(problem, layout))
        self._workspace.trunk.router.basis["patience"] = PATIENCE
        self._leg_km = self._workspace.trunk.legs["km"].copy()
        self._pricing = pricing_for(
            self._workspace.instance,
            problem.parameters.goal_weights,
            joint=len(layout.hubs) <= MOST_JOINT_HUBS,
        )

    def stranded(self, layout: Layout) -> float:
        """Route as much as fits, at least cost. Return the expected parcels that do not.

        A park that the given layout joins, and this one cuts off, strands all that it sends.
        Raises `InputError` if the routing cannot be solved, rather than give a wrong figure.
        """
        return self._route(layout, self._joined)

    def _route(self, layout: Layout, joined: Bools | None) -> float:
        workspace = self._workspace
        design = design_of(workspace.instance, layout)
        # Lorries keep to this layout's own legs.
        legs, ends = workspace.trunk.legs, tuple(layout.legs.T)
        legs["km"] = np.inf
        legs["km"][ends] = self._leg_km[ends]
        workspace.load(design, self._pricing, joined)
        if workspace.outcome != SOLVED:
            # Without city freight the LP is smaller, and takes another way through its ties.
            workspace.load(design, self._pricing._replace(joint=False), joined)
        if workspace.outcome != SOLVED:
            raise InputError(
                f"The freight could not be routed: {_FAILURES[workspace.outcome]}. Look for "
                "tunnels of no length, and for flows or capacities of wildly different sizes."
            )
        stranded = workspace.trunk.network["stranded"][0]
        return float(stranded and stranded - workspace.instance.rules["least_excess"][0])

    def routes(self, layout: Layout) -> Routes:
        """Route as much as fits, and the rest by plain shortest paths, which then overflow."""
        self._route(layout, None)
        problem = self._workspace.instance.problem
        fitted = replace(layout, routes=self._workspace.layout().routes)
        wanted = flows_of(problem, fitted, problem.scored_scenarios).wanted.any(axis=0)
        missing = wanted.astype(float)
        np.subtract.at(missing, route_cells(problem, fitted), fitted.routes.share)
        if problem.parameters.lorries:  # City freight that has no route stays on the road.
            missing[problem.n_parks :] = 0
        if missing.max(initial=0) < 1e-7:
            return fitted.routes
        graph = ways_of(problem, layout)
        origins = np.r_[problem.parks, layout.hubs]
        before = dijkstra(graph, return_predecessors=True)[1]
        routes = list(fitted.routes)
        for origin, hub in np.argwhere(missing >= 1e-7):
            way = [hub + problem.n_parks]
            while way[-1] != origin and way[-1] >= 0:
                way.append(before[origin, way[-1]])
            if way[-1] == origin:
                routes.append((origins[way[::-1]].tolist(), missing[origin, hub]))
        return Routes.of(routes)


def ways_of(problem: Problem, layout: Layout) -> sparse.csr_array:
    """Return a layout's tunnels and lorry legs as arcs between `origin_places`."""
    ends = np.r_[layout.tunnels, layout.legs]
    links = replace(Layout.nothing(problem.n_points), hubs=layout.hubs, tunnels=ends)
    return tunnel_graph(problem, links, problem.tunnel_links(ends).length_km)


def rerouted(problem: Problem, layout: Layout) -> Layout:
    return replace(layout, routes=Rerouter(problem, layout).routes(layout))
