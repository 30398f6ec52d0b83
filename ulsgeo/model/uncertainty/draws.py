"""Score a fixed layout, with its fixed route shares, on fresh draws."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ulsgeo.model.appraisal.accounts import accounts_in
from ulsgeo.model.arrays import Floats
from ulsgeo.model.constraints import Limited, limited
from ulsgeo.model.costs import bill_of
from ulsgeo.model.flows import Flows, flows_of, route_steps
from ulsgeo.model.layout import NONE, Layout
from ulsgeo.model.objectives import objectives_in
from ulsgeo.model.parameters import TOLERANCE
from ulsgeo.model.problem import Problem, Scenarios
from ulsgeo.model.uncertainty.scenarios import draw


class Drawn(NamedTuple):
    """Results with the draw as the first axis."""

    objectives: Floats
    loads: Floats
    """The daily capacity needed, by (draw, part). The parts are those of `limited`, in order."""
    affected: Floats
    """The share of forward parcels that meet something over capacity."""
    net_value: Floats


def batches(problem: Problem, draws: int) -> list[int]:
    """Split draws into batches that fit in memory. The split depends on the problem alone."""
    size = int(np.clip(2e6 // (problem.forward.size + problem.city.size), 1, 100))
    return [min(size, draws - done) for done in range(0, draws, size)]


def score_draws(problem: Problem, layout: Layout, count: int, seed: tuple[int, ...]) -> Drawn:
    scenarios = draw(problem, [problem.parameters.spreads] * count, seed)
    flows = flows_of(problem, layout, scenarios)
    busiest = problem.parameters.capacity_needed
    groups = [each._replace(load=each.load * busiest) for each in limited(problem, layout, flows)]
    bill = bill_of(problem, layout, flows, scenarios)
    return Drawn(
        objectives_in(bill),
        np.hstack([group.load for group in groups]),
        _affected(problem, layout, flows, scenarios, groups),
        accounts_in(bill, flows).net_value,
    )


def joined(parts: Iterable[Drawn]) -> Drawn:
    return Drawn(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def capacities(groups: list[Limited]) -> Floats:
    """Return the load past which each part overflows: its whole capacity, with no margin."""
    return np.concatenate([group.capacity for group in groups]) * (1 + TOLERANCE)


def _affected(
    problem: Problem, layout: Layout, flows: Flows, scenarios: Scenarios, groups: list[Limited]
) -> Floats:
    """Return, by draw, the share of forward parcels that pass through a part that overflows."""
    over = {group.rule: group.load > group.capacity * (1 + TOLERANCE) for group in groups}
    surface, piped = np.zeros((2, len(scenarios), len(problem.ids) + 1), bool)
    surface[:, layout.hubs] = over["hub_surface_capacity"]
    surface[:, layout.spokes] = over["spoke_capacity"]
    piped[:, layout.hubs] = over["hub_pipeline_capacity"]
    piped[:, layout.spokes] = over["pipeline_capacity"]
    surface[:, layout.depots] = over["depot_capacity"]
    parent = np.full(len(problem.ids) + 1, NONE)
    parent[layout.spokes] = layout.parents
    server = np.where(flows.served, layout.served_by, NONE)
    hit = surface[:, np.where(flows.at_depot, layout.served_by, server)]
    node = np.where(server >= problem.first_point, server, NONE)
    while (node != NONE).any():
        hit, node = hit | piped[:, node], parent[node]

    forward = np.flatnonzero(layout.routes.origin < problem.n_parks)
    crossings = route_steps(problem, layout)[0][forward][:, np.isfinite(flows.tunnels.capacity)]
    blocked = over["tunnel_capacity"].astype(float) @ crossings.T > 0
    held = np.zeros((problem.n_parks, len(problem.ids) + 1, len(scenarios)))
    cells = layout.routes.origin[forward], layout.routes.destination[forward]
    np.add.at(held, cells, (blocked * layout.routes.share[forward]).T)
    share = np.maximum(held[:, np.r_[flows.hub_of, NONE][server]].transpose(2, 0, 1), hit[:, None])
    share *= flows.taken
    return np.asarray((share * scenarios.forward).sum(axis=(1, 2)) / scenarios.forward_totals)
