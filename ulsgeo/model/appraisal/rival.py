"""The rival: surface depots at a layout's own hubs and spokes, served by lorry."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import brentq

from ulsgeo.model.appraisal.chances import Worth
from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.discounting import DAYS_A_YEAR
from ulsgeo.model.flows import Flows
from ulsgeo.model.layout import Layout
from ulsgeo.model.parameters import Parameters
from ulsgeo.model.problem import Problem

MOST_COST_SHARE = 100
"""No break-even cost of a lorry is looked for past this multiple of a van's."""


@dataclass(frozen=True, eq=False)
class Depots:
    """A possible depot at each hub and spoke. The arrays are by depot, and expected a day."""

    parameters: Parameters
    cost: float
    """Of building one."""
    nodes: Ints
    parcels: Floats
    direct_km: Floats
    """Parcel-km of driving its parcels straight from their parks to their doors."""
    lorry_km: Floats
    last_mile_km: Floats

    @property
    def road_saving_per_year(self) -> Floats:
        """On vans and lorries, before handling."""
        model = self.parameters
        trunk = model.by_road_rate * (self.direct_km - model.lorry_cost_share * self.lorry_km)
        return DAYS_A_YEAR * (trunk - model.surface_rate * self.last_mile_km) / 1000

    @property
    def handling_per_year(self) -> Floats:
        return DAYS_A_YEAR * self.parameters.hub_handling_cost * self.parcels

    @property
    def harm_avoided_per_year(self) -> Floats:
        model = self.parameters
        spared = self.direct_km - model.lorry_harm_share * self.lorry_km - self.last_mile_km
        return DAYS_A_YEAR * model.impacts.harm_rate * spared / 1000

    @property
    def net_values(self) -> Floats:
        model = self.parameters
        benefit = self.road_saving_per_year - self.handling_per_year + self.harm_avoided_per_year
        return model.timeline.growing_annuity * benefit - self.cost * model.owning_factor

    @property
    def opened(self) -> Bools:
        return self.net_values > 0

    @property
    def net_value(self) -> float:
        """Of the depots that pay."""
        return float(self.net_values[self.opened].sum())

    @property
    def worth(self) -> Worth:
        model, opened = self.parameters, self.opened
        yearly = (self.road_saving_per_year, self.handling_per_year, self.harm_avoided_per_year)
        road, running, harm = (model.timeline.growing_annuity * x[opened].sum() for x in yearly)
        return Worth(road, running, harm, opened.sum() * self.cost * model.owning_factor)

    def varied(self, **parameters: float) -> Self:
        return replace(self, parameters=self.parameters.model_copy(update=parameters))

    def break_even_cost_share(self, net_value: float) -> float | None:
        """Return the `lorry_cost_share` at which the depots are worth `net_value`, if any is."""

        def lead(share: float) -> float:
            return self.varied(lorry_cost_share=share).net_value - net_value

        if net_value <= 0 or lead(0) <= 0 or lead(MOST_COST_SHARE) >= 0:
            return None
        return float(brentq(lead, 0, MOST_COST_SHARE))


def depots_of(problem: Problem, layout: Layout, flows: Flows) -> Depots:
    """Return the depots that would serve the same parcels as a layout's hubs and spokes."""
    scenarios, parameters = problem.scored_scenarios, problem.parameters
    nodes = np.r_[layout.hubs, layout.spokes]
    server = np.where(flows.served, layout.served_by, 0)
    parcels = scenarios.mean(scenarios.forward) * flows.joined[:, None] * flows.served

    def by_depot(km: Floats | float) -> Floats:
        by_node = np.bincount(server, (parcels * km).sum(axis=0), len(problem.ids))
        return np.asarray(by_node[nodes], float)

    usual = float(scenarios.mean(scenarios.figures["spoke_cost"]))
    return Depots(
        parameters,
        cost=usual if parameters.depot_cost is None else parameters.depot_cost,
        nodes=nodes,
        parcels=by_depot(1),
        direct_km=by_depot(problem.direct_km),
        lorry_km=by_depot(problem.straight_km(problem.parks[:, None], server)),
        last_mile_km=by_depot(flows.last_mile.length_km),
    )
