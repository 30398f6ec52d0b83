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
from ulsgeo.model.parameters import UNCERTAIN, LinkKind, Parameters

TWO_WAY: tuple[LinkKind, ...] = ("tunnel", "pipeline")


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

    def __len__(self) -> int:
        return len(self.probability)

    def mean(self, values: Floats) -> Floats:
        """Return the expectation over the first axis."""
        return np.asarray(np.einsum("s,s...->...", self.probability, values))


@dataclass(frozen=True, eq=False)
class LinkSet:
    """The allowed links of one kind, sorted by their ends. A two-way link is listed both ways."""

    start: Ints
    end: Ints
    length_km: Floats
    cost_factor: Floats

    @classmethod
    def of(
        cls, kind: LinkKind, start: Ints, end: Ints, length_km: Floats, cost_factor: Floats
    ) -> Self:
        """Build a set from rows in any order. Of a repeated pair, the last row counts."""
        columns = [column[::-1] for column in (start, end, length_km, cost_factor)]
        if kind in TWO_WAY:
            mirrored = (end, start, length_km, cost_factor)
            columns = [np.concatenate(pair) for pair in zip(columns, mirrored, strict=True)]
        _, rows = np.unique(pair_keys(columns[0], columns[1]), return_index=True)
        start, end = (column[rows].astype(np.int64) for column in columns[:2])
        length_km, cost_factor = (column[rows].astype(np.float64) for column in columns[2:])
        return cls(start, end, length_km, cost_factor)

    @cached_property
    def _keys(self) -> Ints:
        return pair_keys(self.start, self.end)

    def rows(self, start: ArrayLike, end: ArrayLike) -> Ints:
        """Return the row of each pair, or -1 where it is not in the set."""
        return find_keys(self._keys, pair_keys(start, end))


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
        self, kind: LinkKind, start: ArrayLike, end: ArrayLike
    ) -> tuple[Floats, Floats, Bools]:
        """Return the length in km, the cost factor and whether it is allowed, for pairs of nodes.

        A pair that is not allowed gets its straight length, so that it can still be scored.
        """
        length = np.array(self.straight_km(start, end))
        factor, allowed = np.ones_like(length), np.ones(length.shape, bool)
        if kind in self.links:
            links = self.links[kind]
            rows = links.rows(start, end)
            allowed = rows >= 0
            length[allowed] = links.length_km[rows[allowed]]
            factor[allowed] = links.cost_factor[rows[allowed]]
        return length, factor, allowed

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


def pair_keys(start: ArrayLike, end: ArrayLike) -> Ints:
    """Return one sortable number for each ordered pair of nodes."""
    return np.asarray((np.asarray(start, np.int64) << 32) + np.asarray(end, np.int64))


def find_keys(sorted_keys: Ints, keys: Ints) -> Ints:
    """Return where each key stands in `sorted_keys`, or -1."""
    if not len(sorted_keys):
        return np.full(np.shape(keys), -1)
    places = np.minimum(np.searchsorted(sorted_keys, keys), len(sorted_keys) - 1)
    return np.where(sorted_keys[places] == keys, places, -1)
