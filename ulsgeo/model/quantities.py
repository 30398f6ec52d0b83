"""A layout's bill of quantities: what is built, by kind and size, and what it is priced by."""

from typing import NamedTuple

import numpy as np

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.flows import Flows
from ulsgeo.model.layout import Layout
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
    """How many plain hubs or spokes, or km of plain standard link, would cost as much."""
    priced_by: str
    """The parameter that is the cost of one such unit."""
    cost: float
    """Expected."""


def bill_of(problem: Problem, layout: Layout, flows: Flows) -> list[Item]:
    """Return an item for each kind and size that a layout has. The costs add up to its capital."""
    scenarios = problem.scored_scenarios

    def item(kind: str, size: str, units: Floats, km: float | None, priced_by: str) -> Item:
        cost = float(scenarios.mean(scenarios.figures[priced_by]) * units.sum())
        return Item(kind, size, len(units), km, float(units.sum()), priced_by, cost)

    items = [
        item("hub", "", problem.cost_factor[layout.hubs - problem.n_parks], None, "hub_cost"),
        item("spoke", "", np.ones(len(layout.spokes)), None, "spoke_cost"),
    ]
    in_tunnels = np.where(flows.tunnels.existing, -1, layout.tunnel_sizes)
    sizes: dict[LinkKind, Ints] = {
        "access": np.where(flows.access, in_tunnels, -2),
        "tunnel": np.where(flows.access, -2, in_tunnels),
        "pipeline": layout.pipeline_sizes,
    }
    for kind, size in sizes.items():
        tier = "pipeline" if kind == "pipeline" else "tunnel"
        links = flows.pipelines if kind == "pipeline" else flows.tunnels
        names = [EXISTING, *(each.name for each in problem.parameters.sizes(kind))]
        for number, name in enumerate(names, -1):
            km = float(links.length_km[size == number].sum())
            items.append(
                item(kind, name, links.priced_km[size == number], km, f"{tier}_cost_per_km")
            )
    return [each for each in items if each.count_built]


def missing_bores(problem: Problem, flows: Flows) -> tuple[int, float]:
    """Return how many unsized access tunnels carry more than a tunnel could, and what the further
    standard bores that they need would cost."""
    parameters, scenarios, tunnels = problem.parameters, problem.scored_scenarios, flows.tunnels
    room = parameters.tunnel_capacity * parameters.usable
    if parameters.sized_access or not room:
        return 0, 0
    more = np.ceil(problem.governing(tunnels.load) / room - TOLERANCE) - 1
    more = np.maximum(more, 0) * flows.access
    per_km = scenarios.mean(scenarios.figures["tunnel_cost_per_km"])
    return int((more > 0).sum()), float(per_km * more @ tunnels.priced_km)
