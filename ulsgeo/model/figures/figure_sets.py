"""Whole sets of figures to start a study from, each figure with its source."""

from typing import Any, Literal, NamedTuple, get_args

from ulsgeo.model.figures.fleet import money_defaults
from ulsgeo.model.parameters import Parameters

SetName = Literal["europe", "us"]
SET_NAMES: tuple[SetName, ...] = get_args(SetName)
ASSUMED = "assumed"
FROM_PAPER = "the paper's Beijing figure, converted"


class Sourced(NamedTuple):
    value: Any
    source: str
    what: str = ""


def figure_set(name: SetName) -> dict[str, Sourced]:
    """Return a set's settings by their dotted keys in a study."""

    def by_set(europe: Any, us: Any) -> Any:
        return europe if name == "europe" else us

    rate = by_set(0.128, 0.14)
    fleet = by_set("MASS-GT, TU Delft, 2016 prices", "a last-mile study of Los Angeles")
    vehicles = {
        "van": by_set((0.1644, 29, 25, 180), (0.463, 35, 32, 250)),
        "lorry": by_set((0.3404, 45, 25, 1800), (1.872, 0, 32, 1800)),
    }
    figures = {
        "exchange_rate": Sourced(rate, ASSUMED, "To one CNY, as in about 2024"),
        "demand.parcels_per_person": Sourced(
            by_set(0.13, 0.18), by_set("Germany's total, 2020", "the US total, 2022"), "A day"
        ),
        "fleet.detour": Sourced(1.3, ASSUMED, "Road distance over straight distance"),
    }
    loads = {("europe", "lorry"): ASSUMED, ("us", "van"): "50 Amazon routes in Chicago, 2018"}
    for kind, (per_km, per_hour, speed, parcels) in vehicles.items():
        load = loads.get((name, kind), fleet)
        figures |= {
            f"fleet.{kind}.cost_per_km": Sourced(
                per_km, fleet, "" if per_hour else "With the driver"
            ),
            f"fleet.{kind}.cost_per_hour": Sourced(per_hour, fleet),
            f"fleet.{kind}.speed_kmh": Sourced(speed, ASSUMED),
            f"fleet.{kind}.parcels": Sourced(parcels, load, "On setting out"),
        }
    converted, usual = money_defaults(rate), Parameters()
    model = {
        "currency": Sourced(by_set("EUR", "USD"), ""),
        "goal": Sourced(
            "value", "", "Seek the greatest net value, even if that is to build nothing"
        ),
        "lorries": Sourced(True, "", "Choose depots and lorries together with what is dug"),
        "tunnel_cost_per_km": Sourced(by_set(12e6, 13e6), "the promoter of a tunnel in Hamburg"),
        "pipeline_cost_per_km": Sourced(by_set(1.1e6, 1.2e6), "Magway, the promoter of a pipeline"),
        "hub_cost": Sourced(converted["hub_cost"], FROM_PAPER),
        "spoke_cost": Sourced(converted["spoke_cost"], FROM_PAPER),
        "tunnel_rate": Sourced(converted["tunnel_rate"], FROM_PAPER, "For 1,000 parcel-km"),
        "pipeline_rate": Sourced(converted["pipeline_rate"], FROM_PAPER, "For 1,000 parcel-km"),
        "hub_handling_cost": Sourced(0.10, ASSUMED, "For a parcel, at a hub or a depot"),
        "ranges.running": Sourced([0.5, 1, 3], ASSUMED, "How wrong handling and rates may be"),
        "upkeep_share": Sourced(0.02, ASSUMED, "A year: upkeep, and renewing equipment"),
        "depot_radius_km": Sourced(15, ASSUMED, "How far a depot's vans go"),
        "spoke_handling_cost": Sourced(0.03, ASSUMED, "For a parcel"),
        "surface_speed_kmh": Sourced(by_set(19, 25), "the van's speed over the detour"),
        "lorry_harm_share": Sourced(by_set(0.3, 0.4), by_set(ASSUMED, fleet), "Of a van's"),
        "impacts.value_per_van_km": Sourced(0.2, ASSUMED, "Congestion, crashes and noise"),
        "impacts.value_per_greenhouse_tonne": Sourced(100, ASSUMED),
        "impacts.value_per_pollutant_tonne": Sourced(20_000, ASSUMED),
        "discount_rate": Sourced(
            by_set(0.03, 0.07),
            by_set("the EU's appraisal vademecum", "the US Department of Transportation, 2025"),
            "Real, a year",
        ),
        "demand_growth": Sourced(0.02, ASSUMED, "A year, for 20 years"),
        "peak_factor": Sourced(1.3, ASSUMED, "The busiest day over the mean day"),
        "sized_access": Sourced(True, ASSUMED, "An access tunnel needs bores for its load"),
        "tunnel_sizes": Sourced(_sizes(usual.tunnel_capacity), ASSUMED),
        "pipeline_sizes": Sourced(_sizes(usual.pipeline_capacity), ASSUMED),
    }
    return figures | {f"model.{key}": each for key, each in model.items()}


def _sizes(standard: float) -> list[dict[str, Any]]:
    return [
        {"name": "small", "capacity": standard / 4, "cost_factor": 0.6},
        {"name": "large", "capacity": standard * 3, "cost_factor": 1.6},
    ]
