"""The model's parameters. The defaults are the paper's Beijing figures, in CNY."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from ulsgeo.basics.validation import Amount, Ceiling, Multiple, Positive, Settings, Share
from ulsgeo.model.discounting import DAYS_A_YEAR, Timeline
from ulsgeo.model.sizes import STANDARD, Size, SizeSettings, check_sizes

Triangle = tuple[Amount, Amount, Amount]
LinkKind = Literal["access", "tunnel", "pipeline", "last_mile", "lorry"]

LINK_KINDS: tuple[LinkKind, ...] = get_args(LinkKind)
OBJECTIVES = ("construction", "transport", "time", "vacancy")
_COSTS = ("hub_cost", "spoke_cost", "tunnel_cost_per_km", "pipeline_cost_per_km")
_RATES = ("tunnel_rate", "pipeline_rate")
UNCERTAIN = (*_COSTS, *_RATES, "hub_handling_min", "spoke_handling_min")
MONEY = (*_COSTS, *_RATES, "surface_rate", "tunnel_vacancy_rate", "pipeline_vacancy_rate")
STAND_INS = {
    "road_rate": "surface_rate",
    "depot_cost": "spoke_cost",
    "depot_capacity": "spoke_capacity",
    "depot_handling_cost": "hub_handling_cost",
    "depot_radius_km": "last_mile_radius_km",
}
"""For each parameter that may be unset, the one whose value it then takes."""
VALUE_DEFAULTS = {"min_coverage": 0, "optional_parks": True}
"""What choosing the goal `value` sets, unless the same study or command sets it."""
PAPER_PARCELS = 7_836_000
PARCELS_PER_PERSON = 0.75
"""A day, in the paper's Beijing: the default demand."""
MOST_GROWTH = 1_000_000
"""The greatest multiple of the forecast to which demand may grow."""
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


class Ranges(Settings):
    """How wrong the estimates may be: factors, each as [low, likeliest, high]. All are assumed."""

    capital: Triangle = (0.9, 1, 2.1)
    """On the capital and upkeep of what is dug. The default's mean is tunnels' usual overrun."""
    demand: Triangle = (0.5, 1, 1)
    """On every saving, harm and running cost: the share of the forecast that comes."""
    road: Triangle = (0.6, 1, 1.5)
    """On what vans and lorries cost."""
    running: Triangle = (0.7, 1, 2)
    """On the tunnel and pipeline rates, and on handling."""
    harm: Triangle = (0.5, 1, 2)
    """On the value of congestion and pollution."""

    @field_validator("*")
    @classmethod
    def _in_order(cls, factors: Triangle) -> Triangle:
        if list(factors) != sorted(factors):
            raise ValueError("write it as [low, likeliest, high], in rising order")
        return factors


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

    @property
    def harm_rate(self) -> float:
        """What 1,000 parcel-km on the surface cost everyone but the carrier."""
        greenhouse = self.greenhouse_kg_per_van_km / 1e3 * self.value_per_greenhouse_tonne
        pollutants = self.pollutant_g_per_van_km / 1e6 * self.value_per_pollutant_tonne
        return 1000 / self.parcels_per_van * (self.value_per_van_km + greenhouse + pollutants)


class BuildingCarbon(Settings):
    """Tonnes of CO2-equivalent emitted in building. They are left out of the net value."""

    tunnel_tonnes_per_km: Amount = 4_000
    """A km of tunnel. Assumed: the pipeline's figure, scaled by the default costs."""
    pipeline_tonnes_per_km: Amount = 1_155
    """A km of pipeline, as reported for three small tunnels in the UK."""
    hub_tonnes: Amount = 8_000
    """One hub. Assumed in the same way as a tunnel's."""
    spoke_tonnes: Amount = 3_000
    """One spoke. Assumed in the same way."""


class Parameters(Settings):
    """Costs, capacities, speeds and preferences. A capacity is for 24 hours of even flow."""

    currency: str = "CNY"
    """The label of all money. A study's `exchange_rate` converts the defaults to it."""
    hub_cost: Amount = 1e8
    """Building one hub."""
    spoke_cost: Amount = 3.5e7
    """Building one spoke."""
    tunnel_cost_per_km: Amount = 5e7
    """Building a km of tunnel or access tunnel."""
    pipeline_cost_per_km: Amount = 1.4e7
    """Building a km of pipeline."""
    depreciation_days: Annotated[float, Field(ge=1, le=1e9)] = 25550
    """Days of operation, over which building costs are spread."""
    tunnel_rate: Amount = 2
    """Money per 1,000 parcel-km in tunnels."""
    pipeline_rate: Amount = 8
    """Money per 1,000 parcel-km in pipelines."""
    surface_rate: Amount = 10
    """Money per 1,000 parcel-km on the last mile."""
    road_rate: Amount | None = None
    """Money per 1,000 parcel-km, measured straight, for freight that stays on the road. If unset,
    `surface_rate`."""
    hub_handling_cost: Amount = 0
    """Money for each served forward parcel, at its hub."""
    spoke_handling_cost: Amount = 0
    """More money for each parcel that leaves from a spoke."""
    lorries: bool = False
    """Whether a plan may have depots, and feed its hubs by lorry. It needs the goal `value`."""
    lorry_cost_share: Amount = 0.25
    """A lorry's cost for a parcel-km, as a share of a van's. Assumed."""
    lorry_harm_share: Amount = 0.3
    """A lorry's congestion and pollution for a parcel-km, as a share of a van's. Assumed."""
    depot_cost: Amount | None = None
    """Building one surface depot, times its site's `depot_cost_factor`. If unset, the expected
    `spoke_cost`."""
    depot_capacity: Ceiling | None = None
    """Parcels a day through one depot. If unset, `spoke_capacity`."""
    depot_handling_cost: Amount | None = None
    """Money for each parcel that a depot takes. If unset, `hub_handling_cost`."""
    depot_radius_km: Ceiling | None = None
    """The farthest that a point may be from its depot. If unset, `last_mile_radius_km`."""
    lorry_parcels: Positive = 1800
    """Parcels on a full lorry. It counts vehicles, and changes no cost. Assumed."""
    detour: Multiple = 1.3
    """Road distance over straight distance. It counts vehicles, and changes no cost. Assumed."""
    demand_growth: Share = 0
    """Of all demand, a year, from the start of building: 0.02 is 2%."""
    growth_years: Annotated[float, Field(ge=0, le=300)] = 20
    """How long demand grows. It is then level."""
    peak_factor: Multiple = 1
    """The busiest day that the network must carry, over the mean day."""
    window_hours: Annotated[float, Field(ge=0.1, le=24)] = 24
    """The hours in which a day's freight must pass. At 6, a quarter of each capacity counts."""
    discount_rate: Annotated[float, Field(ge=0, lt=1)] = 0.05
    """Real, a year: 0.05 is 5%. Assumed."""
    building_years: Annotated[float, Field(ge=0, le=100)] = 5
    """Capital is spent in equal parts at the ends of these years, or at once if 0. Assumed."""
    upkeep_share: Share = 0.01
    """The share of the capital that is spent on upkeep in each year of operation. Assumed."""
    goal: Literal["paper", "value"] = "paper"
    """Seek the paper's least weighted total, or the greatest net value. Choosing `value` makes
    `min_coverage` 0 and `optional_parks` true, unless you set them too."""
    max_capital: Ceiling | None = None
    """The most that the expected cost to build may be."""
    optional_parks: bool = False
    """Whether a park may stay out of the network, and send everything by van."""
    hub_pipeline_capacity: Ceiling = 300_000
    """Parcels a day from one hub into its pipelines."""
    hub_surface_capacity: Ceiling = 70_000
    """Parcels a day from one hub to the surface, unless the candidate has its own."""
    spoke_capacity: Ceiling = 70_000
    """Parcels a day from one spoke to the surface."""
    tunnel_capacity: Ceiling = 600_000
    """Parcels a day through a tunnel, both directions together."""
    pipeline_capacity: Ceiling = 300_000
    """Parcels a day through a pipeline."""
    tunnel_sizes: tuple[SizeSettings, ...] = ()
    """Up to five sizes of tunnel besides the standard one."""
    pipeline_sizes: tuple[SizeSettings, ...] = ()
    """Up to five sizes of pipeline besides the standard one."""
    sized_access: bool = False
    """Whether an access tunnel needs enough bores for its load. If not, it carries any load for
    the price of one, as in the paper."""
    tunnel_target_load: Share = 0.7
    """A tunnel below this share of its capacity pays the vacancy rate."""
    pipeline_target_load: Share = 0.6
    """A pipeline below this share of its capacity pays the vacancy rate."""
    tunnel_vacancy_rate: Amount = 10
    """Money a day per 1,000 parcels that a tunnel is short of its target."""
    pipeline_vacancy_rate: Amount = 5
    """Money a day per 1,000 parcels that a pipeline is short of its target."""
    last_mile_radius_km: Ceiling = 3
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
    """The least share of forward parcels served. In a study, the default is 0.98."""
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
    """The most that each site's or link's chance of being over capacity may be."""
    sized_margin: tuple[Share, Share] | None = None
    """Written by the solver: the `capacity_margin` that you gave, and the one that
    `overflow_chance` needed. A later solve starts from yours."""
    restricted_links: tuple[LinkKind, ...] = ()
    """Kinds of link that are allowed only where `links` lists them, even if it lists none."""
    spreads: Spreads = Spreads()
    """How uncertain each figure is."""
    ranges: Ranges = Ranges()
    """How wrong the estimates may be."""
    impacts: Impacts = Impacts()
    """Van traffic and emission factors."""
    building_carbon: BuildingCarbon = BuildingCarbon()
    """The greenhouse gases of building."""

    @model_validator(mode="before")
    @classmethod
    def _goal_defaults(cls, values: Any) -> Any:
        return with_goal_defaults(values) if isinstance(values, Mapping) else values

    def changed(self, changes: Mapping[str, Any], source: str = "settings") -> Self:
        """Return a copy with `changes`, and with what a goal among them implies."""
        return super().changed(with_goal_defaults(changes), source)

    @field_validator("weights")
    @classmethod
    def _some_weight(cls, weights: tuple[float, ...]) -> tuple[float, ...]:
        if not any(weights):
            raise ValueError("at least one weight must be above zero")
        return weights

    @model_validator(mode="after")
    def _distinct_sizes(self) -> Self:
        check_sizes("tunnel_sizes", self.tunnel_sizes, self.tunnel_cost_per_km)
        check_sizes("pipeline_sizes", self.pipeline_sizes, self.pipeline_cost_per_km)
        return self

    @model_validator(mode="after")
    def _lorries_need_value(self) -> Self:
        if self.lorries and self.goal != "value":
            raise ValueError(
                "`lorries` needs the goal `value`, as the paper's goal has no place for depots. "
                'Set model.goal = "value", or model.lorries = false'
            )
        return self

    @model_validator(mode="after")
    def _believable_growth(self) -> Self:
        timeline = self.timeline
        if (multiple := timeline.demand_multiple(timeline.last_year)) > MOST_GROWTH:
            raise ValueError(
                f"a `demand_growth` of {self.demand_growth:g} for {self.growth_years:g} "
                f"`growth_years` multiplies demand by {multiple:.3g}, and the most is "
                f"{MOST_GROWTH:,}. Write 2% a year as 0.02"
            )
        return self

    def in_force(self, name: str) -> float:
        """Return a parameter's value, or its stand-in's if it is unset."""
        value = getattr(self, name)
        return float(getattr(self, STAND_INS[name]) if value is None else value)

    def sizes(self, kind: LinkKind) -> tuple[Size, ...]:
        """Return the sizes on offer for a kind of link, the standard one first."""
        if kind in ("last_mile", "lorry") or (kind == "access" and not self.sized_access):
            return (Size(STANDARD, math.inf, 1),)
        tier = "pipeline" if kind == "pipeline" else "tunnel"
        per_km = getattr(self, f"{tier}_cost_per_km")
        others = (size.against(per_km) for size in getattr(self, f"{tier}_sizes"))
        return Size(STANDARD, getattr(self, f"{tier}_capacity"), 1), *others

    def target_share(self, kind: LinkKind) -> float:
        """Return the share of its capacity below which a new link pays for vacancy."""
        shares = {"tunnel": self.tunnel_target_load, "pipeline": self.pipeline_target_load}
        return shares.get(kind, 0)

    def stored(self) -> dict[str, Any]:
        """Return the values as a file holds them, with each size's cost as a factor."""
        values = self.model_dump(mode="json")
        for kind in ("tunnel", "pipeline"):
            values[f"{kind}_sizes"] = [size._asdict() for size in self.sizes(kind)[1:]]
        return values

    @property
    def busiest_day(self) -> float:
        """The load on the busiest day of the busiest year, as a multiple of the forecast."""
        timeline = self.timeline
        return self.peak_factor * timeline.demand_multiple(timeline.last_year)

    @property
    def capacity_needed(self) -> float:
        """The daily capacity that one parcel a day of the forecast needs, before any margin."""
        return self.busiest_day * (24 / self.window_hours)

    @property
    def usable(self) -> float:
        """The share of each capacity that the forecast's loads may fill."""
        return (1 - self.capacity_margin) / self.capacity_needed

    @property
    def piped_capacity(self) -> float:
        """What a hub can send into pipelines: nothing if there can be no spokes."""
        return self.hub_pipeline_capacity if self.allow_spokes else 0

    @property
    def spoke_limit(self) -> tuple[str, float]:
        """The setting that limits what one spoke can hand over, and that limit."""
        limits = {
            "spoke_capacity": self.spoke_capacity,
            "pipeline_capacity": max(size.capacity for size in self.sizes("pipeline")),
            "hub_pipeline_capacity": self.hub_pipeline_capacity,
        }
        return min(limits.items(), key=lambda limit: limit[1])

    @property
    def reach_km(self) -> float:
        """The longest last mile that counts as within the radius."""
        return self.last_mile_radius_km + TOLERANCE

    @property
    def depot_reach_km(self) -> float:
        """The longest last mile from a depot that counts as within its radius."""
        return self.in_force("depot_radius_km") + TOLERANCE

    @property
    def van_parcels(self) -> float:
        """Parcels on a van when it sets out. `parcels_per_van` is that spread over a round trip."""
        return self.impacts.parcels_per_van * 2 * self.detour

    @property
    def by_road_rate(self) -> float:
        """The `road_rate` in force."""
        return self.in_force("road_rate")

    @property
    def timeline(self) -> Timeline:
        years = self.building_years, self.depreciation_days / DAYS_A_YEAR
        return Timeline(self.discount_rate, *years, self.demand_growth, self.growth_years)

    @property
    def owning_factor(self) -> float:
        """The present value of building one unit of capital, and of keeping it up."""
        timeline = self.timeline
        return timeline.outlay + timeline.annuity * self.upkeep_share

    @property
    def goal_weights(self) -> tuple[float, float, float, float]:
        """The weights of the total under the goal. Use these to score, never `weights`."""
        if self.goal == "paper":
            return self.weights
        # Construction spreads capital evenly; this weight adds interest and upkeep, less growth.
        timeline = self.timeline
        return timeline.operating_years * self.owning_factor / timeline.growing_annuity, 1, 0, 0

    @property
    def goal_risk_aversion(self) -> tuple[float, float, float, float]:
        """The risk aversion under the goal. Net value is an expectation, with no risk charge."""
        return self.risk_aversion if self.goal == "paper" else (0, 0, 0, 0)


def with_goal_defaults(changes: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Return changes to settings, with what choosing the goal `value` implies if they choose it."""
    chosen = str(changes.get(f"{prefix}goal")).strip().lower() == "value"
    implied = VALUE_DEFAULTS if chosen else {}
    return {prefix + name: value for name, value in implied.items()} | dict(changes)
