"""A planning problem.

Nodes are numbered once for the whole model: parks, then hub candidates, then demand points.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self, SupportsInt

import numpy as np
from numpy.typing import ArrayLike

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.links import ANY_SIZE, Links, LinkSet, either
from ulsgeo.model.parameters import UNCERTAIN, LinkKind, Parameters


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Everything uncertain, with the scenario as the first axis."""

    probability: Floats
    figures: Mapping[str, Floats]
    """One value a scenario for each name in `UNCERTAIN`."""
    forward: Floats
    """Parcels a day by (scenario, park, point)."""
    city: Floats
    """Parcels a day by (scenario, candidate, candidate), with a zero diagonal."""
    written: bool = False
    """Whether they are a planner's own, and not draws. Fresh draws are then made round them."""

    def __len__(self) -> int:
        return len(self.probability)

    @cached_property
    def forward_totals(self) -> Floats:
        """All forward parcels a day, by scenario."""
        return np.asarray(self.forward.sum(axis=(1, 2)))

    def mean(self, values: Floats) -> Floats:
        """Return the expectation over the first axis."""
        return np.asarray(np.einsum("s,s...->...", self.probability, values))


@dataclass(frozen=True, eq=False)
class Problem:
    """Sites, demand, allowed links and parameters."""

    parameters: Parameters
    ids: tuple[str, ...]
    xy_km: Floats
    """Projected coordinates by (node, axis)."""
    forward: Floats
    """Forecast parcels a day by (park, point)."""
    city: Floats
    """Forecast parcels a day by (candidate, candidate), with a zero diagonal."""
    required: Bools
    """By candidate, as are `cost_factor` and `own_surface_capacity`."""
    cost_factor: Floats
    own_surface_capacity: Floats
    """NaN where the candidate has the usual `hub_surface_capacity`."""
    links: Mapping[LinkKind, LinkSet] = field(default_factory=dict)
    """A kind that is absent allows every pair, in a straight line."""
    scenarios: Scenarios | None = None
    own_depot_cost_factor: Floats | None = None
    """By node. None if every site's is 1."""

    @property
    def n_parks(self) -> int:
        return len(self.forward)

    @property
    def n_candidates(self) -> int:
        return len(self.city)

    @property
    def n_points(self) -> int:
        return int(self.forward.shape[1])

    @property
    def first_point(self) -> int:
        """The node number of the first demand point."""
        return self.n_parks + self.n_candidates

    @property
    def parks(self) -> Ints:
        return np.arange(self.n_parks)

    @property
    def candidates(self) -> Ints:
        return np.arange(self.n_parks, self.first_point)

    @property
    def points(self) -> Ints:
        return np.arange(self.first_point, len(self.ids))

    @property
    def has_existing_tunnels(self) -> bool:
        tunnels = self.links.get("tunnel")
        return tunnels is not None and not np.isnan(tunnels.existing_capacity).all()

    @cached_property
    def forecast(self) -> Scenarios:
        """The forecast, as a single scenario."""
        figures = {name: np.array([getattr(self.parameters, name)], float) for name in UNCERTAIN}
        return Scenarios(np.ones(1), figures, self.forward[None], self.city[None])

    @property
    def scored_scenarios(self) -> Scenarios:
        """The scenarios that a layout is scored in: the forecast, unless the problem is robust."""
        if self.parameters.uncertainty == "deterministic":
            return self.forecast
        if self.scenarios is None:
            raise ValueError("a robust problem needs its scenarios before it can be scored")
        return self.scenarios

    @cached_property
    def surface_capacity(self) -> Floats:
        """The surface capacity that each node would have if built, before any margin."""
        own, usual = self.own_surface_capacity, self.parameters.hub_surface_capacity
        spokes = np.full(self.n_points, self.parameters.spoke_capacity)
        return np.concatenate([np.zeros(self.n_parks), np.where(np.isnan(own), usual, own), spokes])

    @cached_property
    def hub_capacity(self) -> Floats:
        """The forward parcels that each candidate could take, both sides, before any margin."""
        return self.surface_capacity[self.candidates] + self.parameters.piped_capacity

    @cached_property
    def depot_cost_factor(self) -> Floats:
        """By node."""
        own = self.own_depot_cost_factor
        return np.ones(len(self.ids)) if own is None else own

    @cached_property
    def usual_depot_cost(self) -> float:
        """The cost of building a depot whose factor is 1. It is the same in every scenario."""
        if self.parameters.depot_cost is not None:
            return self.parameters.depot_cost
        scenarios = self.scored_scenarios
        return float(scenarios.mean(scenarios.figures["spoke_cost"]))

    @property
    def depot_cost(self) -> Floats:
        """The cost of building a depot, by node."""
        return self.usual_depot_cost * self.depot_cost_factor

    @cached_property
    def direct_km(self) -> Floats:
        """The straight distance by (park, point): the trip of a parcel that stays on the road."""
        return self.straight_km(self.parks[:, None], self.points)

    @cached_property
    def city_km(self) -> Floats:
        """The straight distance by (candidate, candidate): the trip of city freight by road."""
        return self.straight_km(self.candidates[:, None], self.candidates)

    def label(self, nodes: Iterable[SupportsInt]) -> str:
        """Return the id of a node, or the ids of a link's ends, for a message."""
        return "–".join(self.ids[int(node)] for node in nodes)

    def governing(self, loads: Floats) -> Floats:
        """Reduce loads by (scored scenario, ...) to the load that must fit a capacity."""
        if self.parameters.capacity_rule == "expected":
            return self.scored_scenarios.mean(loads)
        highest: Floats = loads.max(axis=0)
        return highest

    def straight_km(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """Return the straight distances between nodes; the arguments broadcast."""
        step = self.xy_km[np.asarray(start)] - self.xy_km[np.asarray(end)]
        return np.asarray(np.hypot(step[..., 0], step[..., 1]))

    def link(
        self,
        kind: LinkKind,
        start: ArrayLike,
        end: ArrayLike,
        size: ArrayLike = 0,
        bores: ArrayLike = 1,
    ) -> Links:
        """Return the figures of links between pairs of nodes. The arguments broadcast to the pairs.

        `size` is a place in `parameters.sizes(kind)`. A pair that is not allowed gets its straight
        length, so that it can still be scored.
        """
        length, links = np.asarray(self.straight_km(start, end)), self.links.get(kind)
        rows = np.full(length.shape, -1) if links is None else links.rows(start, end)
        listed = rows >= 0

        def own(column: str, otherwise: ArrayLike) -> np.ndarray:
            if not listed.any():
                return np.full(length.shape, otherwise)
            return np.where(listed, getattr(links, column)[rows], otherwise)

        _, capacities, factors = map(np.array, zip(*self.parameters.sizes(kind), strict=True))
        existing_capacity = own("existing_capacity", np.nan)
        existing = ~np.isnan(existing_capacity)
        size, bores = np.where(existing, 0, size), np.asarray(bores, float)
        capacity = np.where(existing, existing_capacity, capacities[size] * bores)
        bored = kind == "access" and self.parameters.sized_access
        share = self.parameters.target_share(kind)
        return Links(
            length_km=own("length_km", length),
            cost_factor=own("cost_factor", 1.0) * factors[size] * bores,
            capacity=capacity,
            target_load=share * np.where(existing | (share == 0), 0, capacity),
            allowed=listed | (links is None),
            existing=existing,
            only_size=np.where(existing, 0, own("only_size", ANY_SIZE)),
            most_bores=own("most_bores", np.inf) if bored else np.ones(length.shape),
        )

    def tunnel_links(self, ends: Ints, size: ArrayLike = 0, bores: ArrayLike = 1) -> Links:
        """Return `link` for a mix of access tunnels and tunnels, given by (tunnel, end)."""
        access = ends[:, 0] < self.n_parks
        start, end = ends.T
        return either(
            access,
            self.link("access", start, end, np.where(access, size, 0), bores),
            self.link("tunnel", start, end, size, bores),
        )

    def with_parameters(self, parameters: Parameters) -> Self:
        """Return this problem under other parameters. Scenarios follow their forecasts."""
        scenarios = self.scenarios
        if scenarios is not None:
            figures = dict(scenarios.figures)
            for name in UNCERTAIN:
                old, new = getattr(self.parameters, name), getattr(parameters, name)
                if new != old:
                    figures[name] = figures[name] * (new / old) if old else figures[name] + new
            scenarios = replace(scenarios, figures=figures)
        return replace(self, parameters=parameters, scenarios=scenarios)
