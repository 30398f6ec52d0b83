"""The model's parameters. The defaults are the paper's Beijing figures, in CNY."""

from typing import Annotated, Literal, get_args

from pydantic import Field, field_validator

from ulsgeo.basics.validation import Settings

Amount = Annotated[float, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]
Share = Annotated[float, Field(ge=0, le=1)]
LinkKind = Literal["access", "tunnel", "pipeline", "last_mile"]

LINK_KINDS: tuple[LinkKind, ...] = get_args(LinkKind)
OBJECTIVES = ("construction", "transport", "time", "vacancy")
_COSTS = ("hub_cost", "spoke_cost", "tunnel_cost_per_km", "pipeline_cost_per_km")
_RATES = ("tunnel_rate", "pipeline_rate")
UNCERTAIN = (*_COSTS, *_RATES, "hub_handling_min", "spoke_handling_min")
MONEY = (*_COSTS, *_RATES, "surface_rate", "tunnel_vacancy_rate", "pipeline_vacancy_rate")
PAPER_PARCELS = 7_836_000
TOLERANCE = 1e-6
"""By how much a limit may be passed through rounding: a share of a load, or km of a length."""
FULL = 0.99
"""A tunnel counts as full from this share of its usable capacity."""


class Spreads(Settings):
    """Standard deviations of the uncertain figures, as shares of their forecasts."""

    forward_flow: Amount = 0.15
    """Each park-to-point flow, on its own."""
    city_flow: Amount = 0.20
    """Each hub-to-hub flow, on its own."""
    city_wide: Amount = 0.04
    """All demand together."""
    district: Amount = 0.05
    """Demand by district: a smooth field that varies over a fifth of the city's width."""
    hub_cost: Amount = 0.02
    """The cost of a hub."""
    spoke_cost: Amount = 0.04
    """The cost of a spoke."""
    tunnel_cost_per_km: Amount = 0.03
    """The cost of tunnels."""
    pipeline_cost_per_km: Amount = 0.06
    """The cost of pipelines."""
    tunnel_rate: Amount = 0.15
    """The tunnel freight rate."""
    pipeline_rate: Amount = 0.15
    """The pipeline freight rate."""
    hub_handling_min: Amount = 0.08
    """Handling time at a hub."""
    spoke_handling_min: Amount = 0.15
    """Handling time at a spoke."""


class Impacts(Settings):
    """Factors that turn surface parcel-km into van traffic and emissions. All are assumed."""

    parcels_per_van: Positive = 200
    """Parcels on a van, averaged over its round trip."""
    greenhouse_kg_per_van_km: Amount = 0.25
    """CO2-equivalent emitted by a van."""
    pollutant_g_per_van_km: Amount = 0.8
    """Air pollutants (nitrogen oxides and particles) emitted by a van."""
    value_per_van_km: Amount = 0.5
    """What a van-km costs the city in congestion and wear."""
    value_per_greenhouse_tonne: Amount = 100
    """The value of avoiding a tonne of CO2-equivalent."""
    value_per_pollutant_tonne: Amount = 20_000
    """The value of avoiding a tonne of air pollutants."""


class Parameters(Settings):
    """Costs, capacities, speeds and preferences."""

    currency: str = "CNY"
    """The label of all money. Changing it converts nothing."""
    hub_cost: Amount = 1e8
    """Building one hub."""
    spoke_cost: Amount = 3.5e7
    """Building one spoke."""
    tunnel_cost_per_km: Amount = 5e7
    """Building a km of tunnel or access tunnel."""
    pipeline_cost_per_km: Amount = 1.4e7
    """Building a km of pipeline."""
    depreciation_days: Positive = 25550
    """Days over which building costs are spread."""
    tunnel_rate: Amount = 2
    """Money per 1,000 parcel-km in tunnels."""
    pipeline_rate: Amount = 8
    """Money per 1,000 parcel-km in pipelines."""
    surface_rate: Amount = 10
    """Money per 1,000 parcel-km on the surface."""
    hub_pipeline_capacity: Amount = 300_000
    """Parcels a day from one hub into its pipelines."""
    hub_surface_capacity: Amount = 70_000
    """Parcels a day from one hub to the surface, unless the candidate has its own."""
    spoke_capacity: Amount = 70_000
    """Parcels a day from one spoke to the surface."""
    tunnel_capacity: Amount = 600_000
    """Parcels a day through a tunnel, both directions together."""
    pipeline_capacity: Amount = 300_000
    """Parcels a day through a pipeline."""
    tunnel_target_load: Share = 0.7
    """A tunnel below this share of its capacity pays the vacancy rate."""
    pipeline_target_load: Share = 0.6
    """A pipeline below this share of its capacity pays the vacancy rate."""
    tunnel_vacancy_rate: Amount = 10
    """Money a day per 1,000 parcels that a tunnel is short of its target."""
    pipeline_vacancy_rate: Amount = 5
    """Money a day per 1,000 parcels that a pipeline is short of its target."""
    last_mile_radius_km: Amount = 3
    """The farthest that a point may be from the hub or spoke that serves it."""
    tunnel_speed_kmh: Positive = 60
    """Speed in tunnels."""
    pipeline_speed_kmh: Positive = 30
    """Speed in pipelines."""
    surface_speed_kmh: Positive = 10
    """Speed on the surface."""
    hub_handling_min: Amount = 40
    """Handling of each served parcel at its hub."""
    spoke_handling_min: Amount = 20
    """Handling of each parcel that leaves from a spoke."""
    handling_divisor: Positive = 500
    """Handling times are divided by this in the time objective."""
    weights: tuple[Amount, Amount, Amount, Amount] = (1, 1.2, 300, 10)
    """Of construction, transport, time and vacancy in the total. Unless a study sets them, its
    time weight is 300 × its forward parcels ÷ 7,836,000."""
    risk_aversion: tuple[Amount, Amount, Amount, Amount] = (1.117, 1.095, 0.898, 0.941)
    """The weight of each objective's mean absolute deviation in a robust score."""
    min_coverage: Share = 1.0
    """The least share of forward parcels served. Unless a study sets it, it uses 0.98."""
    allow_spokes: bool = True
    """Whether spokes and pipelines may be built."""
    max_hubs: Annotated[int, Field(ge=0)] | None = None
    """The most hubs that may be built."""
    uncertainty: Literal["robust", "deterministic"] = "robust"
    """Plan for all the scenarios, or for the forecast alone."""
    capacity_rule: Literal["every_scenario", "expected"] = "every_scenario"
    """Which load must fit a capacity: the highest of the scenarios, or their mean."""
    capacity_margin: Annotated[float, Field(ge=0, lt=1)] = 0
    """The share of every capacity that is held back."""
    overflow_chance: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The accepted chance that any one given node or link is over capacity in a fresh draw."""
    restricted_links: tuple[LinkKind, ...] = ()
    """Kinds of link of which only the listed ones are allowed, even if none is listed."""
    spreads: Spreads = Spreads()
    """How uncertain each figure is."""
    impacts: Impacts = Impacts()
    """Van traffic and emission factors."""

    @field_validator("weights")
    @classmethod
    def _some_weight(cls, weights: tuple[float, ...]) -> tuple[float, ...]:
        if not any(weights):
            raise ValueError("at least one weight must be above zero")
        return weights

    @property
    def usable(self) -> float:
        """The share of each capacity that may be filled."""
        return 1 - self.capacity_margin

    @property
    def piped_capacity(self) -> float:
        """What a hub can send into pipelines: nothing if there can be no spokes."""
        return self.hub_pipeline_capacity * self.allow_spokes

    @property
    def reach_km(self) -> float:
        """The longest last mile that counts as within the radius."""
        return self.last_mile_radius_km + TOLERANCE
