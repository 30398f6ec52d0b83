"""The capital on a layout's bill of costs, by kind and size of part."""

from typing import NamedTuple

import numpy as np

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.costs import COSTS, Quantity, capital_rates
from ulsgeo.model.flows import Flows
from ulsgeo.model.layout import Layout
from ulsgeo.model.links import Links
from ulsgeo.model.parameters import TOLERANCE, LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.model.sizes import EXISTING


class Item(NamedTuple):
    """The parts of one kind and size."""

    kind: str
    size: str
    count_built: int
    km: float | None
    units: float
    """How many plain hubs, spokes or depots, or km of plain standard link, would cost as much."""
    priced_by: str
    """The parameter that is the cost of one such unit."""
    cost: float
    """Expected."""


def built_items(problem: Problem, layout: Layout, flows: Flows) -> list[Item]:
    """Return an item for each kind and size that a layout has. The costs add up to its capital."""
    rates = capital_rates(problem)

    def item(kind: str, size: str, units: Floats, km: float | None, quantity: Quantity) -> Item:
        total, (priced_by,) = float(units.sum()), COSTS[quantity].rate
        return Item(kind, size, len(units), km, total, priced_by, rates[quantity] * total)

    items = [
        item("hub", "", problem.cost_factor[layout.hubs - problem.n_parks], None, Quantity.HUBS),
        item("spoke", "", np.ones(len(layout.spokes)), None, Quantity.SPOKES),
        item("depot", "", problem.depot_cost_factor[layout.depots], None, Quantity.DEPOTS),
    ]
    every_pipeline = np.ones(len(layout.spokes), bool)
    kinds: dict[LinkKind, tuple[Quantity, Links, Ints, Bools]] = {
        "access": (Quantity.TUNNELS, flows.tunnels, layout.tunnel_sizes, flows.access),
        "tunnel": (Quantity.TUNNELS, flows.tunnels, layout.tunnel_sizes, ~flows.access),
        "pipeline": (Quantity.PIPELINES, flows.pipelines, layout.pipeline_sizes, every_pipeline),
    }
    for kind, (quantity, links, sizes, of_kind) in kinds.items():
        rows_by_size = {EXISTING: of_kind & links.existing}
        for number, size in enumerate(problem.parameters.sizes(kind)):
            rows_by_size[size.name] = of_kind & ~links.existing & (sizes == number)
        for name, rows in rows_by_size.items():
            km = float(links.length_km[rows].sum())
            items.append(item(kind, name, links.priced_km[rows], km, quantity))
    return [each for each in items if each.count_built]


def missing_bores(problem: Problem, flows: Flows) -> tuple[int, float]:
    """Return how many access tunnels need more than one bore, and what those bores would cost.

    Without `sized_access`, an access tunnel carries any load for the price of one bore.
    """
    parameters, tunnels = problem.parameters, flows.tunnels
    room = parameters.tunnel_capacity * parameters.usable
    if parameters.sized_access or not room:
        return 0, 0
    more = np.ceil(problem.governing(tunnels.load) / room - TOLERANCE) - 1
    more = np.maximum(more, 0) * flows.access
    per_km = capital_rates(problem)[Quantity.TUNNELS]
    return int((more > 0).sum()), float(per_km * more @ tunnels.priced_km)
