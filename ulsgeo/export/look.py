"""The colours and words that every output shares. The colours suit colour-blind readers."""

import math
from collections.abc import Iterable
from itertools import cycle

from ulsgeo.model.parameters import Parameters

COLOURS = {
    "access": "#D55E00",
    "tunnel": "#0B3C78",
    "pipeline": "#009E73",
    "existing": "#7B4FB3",
    "depot": "#4D3000",
    "lorry": "#8C5A00",
    "ban": "#B00020",
    "charge": "#C77700",
    "fewer_vehicles": "#0072B2",
    "more_vehicles": "#D55E00",
    "last_mile": "#8A8F98",
    "hub": "#0B3C78",
    "spoke": "#009E73",
    "park": "#D55E00",
    "point": "#6B7280",
    "unserved": "#CC79A7",
    "broken": "#B00020",
    "road": "#A8A191",
    "water": "#B5D6EC",
    "district": "#514A3C",
    "park_name": "#A34700",
    "spoke_name": "#00664A",
    "boundary": "#8D8676",
    "land": "#F7F5F0",
    "no_go": "#7A1F3D",
    "cost_area": "#B8860B",
    "highlight": "#F0B400",
}
AREA_COLOURS = ("#D3EBDD", "#EBD9E6", "#DCDDF0", "#FBE3BC", "#F3F0C4", "#E4E4E4", "#CFE3F3")
"""The blue comes last, as it could be taken for water."""
DENSITY_COLOURS = ("#FBF9F1", "#F8F0D8", "#F4E2B6", "#EECD91", "#E5B26C")
"""Pale, so that the network stands out on all of them."""
LOAD_CLASSES = (
    (0.5, "#56B4E9", "under 50%"),
    (0.75, "#2F6DB5", "50–75%"),
    (0.9, "#5B2A86", "75–90%"),
    (1.0001, "#E69F00", "90–100%"),
    (1e9, "#B00020", "over capacity"),
)
"""The upper end of each class of load rate, its colour and its label."""

CHANCE_CLASSES = (
    (0.01, "#56B4E9", "Overflows on under 1% of days"),
    (0.05, "#2F6DB5", "1–5%"),
    (0.25, "#E69F00", "5–25%"),
    (2.0, "#B00020", "25% or more"),
)
STRANDED_CLASSES = (
    (0.01, "#56B4E9", "Strands under 1% of the freight"),
    (0.1, "#2F6DB5", "1–10%"),
    (0.25, "#E69F00", "10–25%"),
    (2.0, "#B00020", "25% or more"),
)
SERIES = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#000000", "#882255", "#999933", "#332288", "#661100", "#44AA99"),
)
_STAGES = ("#0B3C78", "#C2185B", "#009E73", "#3A9AD9", "#7B4FB3", "#5C4A1E")
MOST_BOLD_LEGS = 20
"""With more lorry legs than this, those to depots are drawn faint, or they would hide the plan."""

LABELS = {
    "access": "Access tunnel",
    "from_id": "From",
    "to_id": "To",
    "hub_id": "Hub",
    "source_id": "Id as given",
    "length_km": "Length (km)",
    "parcels": "Parcels a day",
    "parcels_per_km2": "Parcels a day per km²",
    "area_km2": "Area (km²)",
    "tier": "What it applies to",
    "cost_factor": "Cost, as a multiple of the usual",
    "depot_cost_factor": "A depot's cost here, as a multiple of the usual",
    "hours_needed": "Hours needed for a day's load",
    "keep": "Keep in the next solve",
    "assumed": "Assumed, not a real site",
    "saved_x": "X when saved",
    "saved_y": "Y when saved",
    "points": "Points served",
    "surface_parcels": "Parcels a day to the surface",
    "pipeline_parcels": "Parcels a day into pipelines",
    "load_rate": "Mean load ÷ capacity",
    "peak_rate": "Highest load ÷ capacity",
    "surface_load_rate": "Surface side: mean load ÷ capacity",
    "surface_peak_rate": "Surface side: highest load ÷ capacity",
    "pipeline_load_rate": "Pipelines: mean load ÷ capacity",
    "pipeline_peak_rate": "Pipelines: highest load ÷ capacity",
    "tunnel_load_rate": "Tunnels: mean load ÷ capacity",
    "tunnel_cost": "Tunnel transport cost a day",
    "pipeline_cost": "Pipeline transport cost a day",
    "surface_cost": "Last-mile cost a day",
    "tunnel_min": "Mean minutes in tunnels",
    "pipeline_min": "Mean minutes in pipelines",
    "surface_min": "Mean minutes on the last mile",
    "door_to_door_min": "Door to door (minutes)",
    "tunnel_km": "Tunnels, with access (km)",
    "new_tunnel_km": "New tunnels (km)",
    "access_km": "Access tunnels (km)",
    "pipeline_km": "Pipelines (km)",
    "last_mile_km": "Mean last mile (km)",
    "construction": "Construction (a day)",
    "transport": "Transport (a day)",
    "time": "Time objective (seconds)",
    "vacancy": "Vacancy (a day)",
    "total": "Weighted total",
    "forward_parcels": "Forward parcels a day",
    "coverage": "Parcels served by the plan",
    "underground_share": "Parcels carried underground",
    "van_trip_km": "Mean van trip from a park (km, straight)",
    "van_loads": "Van loads a day",
    "van_trips": "Van trips a day, with part-loads",
    "lorry_loads": "Lorry loads a day",
    "lorry_trips": "Lorry trips a day, with part-loads",
    "part_load_cost_per_year": "Added cost of part-loads a year",
    "parcels_carried": "Parcels a day that the plan carries",
    "capacity": "Capacity (parcels a day)",
    "highest_rate": "Highest load ÷ capacity",
    "busiest_rate": "Busiest day's load ÷ capacity",
    "hours": "Hours needed for a day's load",
    "rival_served_by": "Served by, in the best plan of depots alone",
    "vans_before": "Vans a day, with no plan",
    "vans_after": "Vans a day, with the plan",
    "lorries_after": "Lorries a day, with the plan",
    "change": "Change in vehicles a day",
    "fare_per_parcel": "Fare that would cover the cost, a parcel",
    "carrier_saving_per_parcel": "A carrier's saving, a parcel",
    "digging_adds": "What digging adds to the best depots",
    "added_benefit_share": "Added benefit ÷ added cost, over the best depots",
    "city_share_carried": "City freight carried",
    "hub_surface_parcels": "Mean surface parcels at a hub",
    "hub_pipeline_parcels": "Mean piped parcels at a hub",
    "spoke_surface_parcels": "Mean surface parcels at a spoke",
    "forward_tunnel_km": "Mean forward trip in tunnels (km)",
    "forward_pipeline_km": "Mean forward trip in pipelines (km)",
    "city_tunnel_km": "Mean city trip in tunnels (km)",
    "rfar": "Road freight avoided (RFAR)",
    "van_km_avoided_per_year": "Van-km avoided a year",
    "van_km_value_per_year": "Value of van-km avoided a year",
    "greenhouse_tonnes_per_year": "Greenhouse gases avoided (t a year)",
    "greenhouse_value_per_year": "Value of greenhouse gases avoided a year",
    "pollutant_tonnes_per_year": "Air pollutants avoided (t a year)",
    "pollutant_value_per_year": "Value of air pollutants avoided a year",
    "share_affected": "Parcels that meet an overflow",
    "overflow_chance": "Chance of overflow",
    "capital_cost": "Cost to build",
    "saving_per_year": "Saving on freight a year",
    "harm_avoided_per_year": "Harm avoided a year",
    "present_benefit": "Benefit (present value)",
    "present_cost": "Building and upkeep (present value)",
    "operator_net_value": "Net value to the operator",
    "benefit_cost_ratio": "Benefit ÷ cost",
    "added_benefit_cost_ratio": "Benefit ÷ cost of what it adds",
    "break_even_road_rate": "Break-even road rate (per 1,000 parcel-km)",
    "break_even_capital_factor": "Break-even multiple of the cost to build",
    "break_even_demand_factor": "Break-even multiple of demand",
    "total_of_nothing": "Total of building nothing",
    "cost_per_parcel": "Whole cost of a parcel",
    "road_cost_per_parcel": "Cost of that parcel by road",
    "building_carbon_tonnes": "Carbon of building (t CO₂e)",
    "carbon_avoided_tonnes_per_year": "Carbon avoided (t CO₂e a year)",
    "carbon_payback_years": "Years to repay the carbon of building",
    "lorry_net_value": "Net value of the best depots alone",
    "lorry_net_value_bound": "Proven limit on the net value of depots alone",
    "lorry_depots": "Depots in the best plan of depots alone",
    "lorry_capital_cost": "Cost to build the best depots alone",
    "lorry_km": "Mean trip by lorry (km)",
    "break_even_lorry_cost_share": "Break-even cost by lorry, as a share of the cost by van",
    "chance_of_beating_lorries": "Chance of beating the best depots",
    **{f"net_value_p{each}": f"Net value, {each}th percentile" for each in (10, 50, 90)},
    "carbon_avoided_tonnes": "Carbon avoided in all (t CO₂e)",
    "road_door_to_door_min": "Door to door by road alone (minutes)",
    "existing_km": "Existing tunnels used (km)",
    "broken": "Broken constraints",
}
LAYER_LABELS = {
    "depots": "Rival's depots",
    "rival_legs": "Rival's lorry legs",
    "rival_areas": "Rival's service areas",
    "plan_depots": "Depots",
    "existing_lines": "Tunnels that exist",
    "no_go": "No-go areas and lorry bans",
    "cost_areas": "Cost areas and lorry charges",
    "traffic": "Change in traffic",
}
"""Layers whose words differ from `label`'s: `depots` is also the count of a plan's own."""
_SHARES = (
    "coverage",
    "underground_share",
    "added_benefit_share",
    "rfar",
    "city_share_carried",
    "overflow_chance",
    "share_affected",
    "rate_of_return",
    "discount_rate",
    "upkeep_share",
    "break_even_lorry_cost_share",
)
_SHARE_ENDINGS = ("load_rate", "peak_rate", "highest_rate", "busiest_rate")
"""Any other rate is money per 1,000 parcel-km."""


def comparison_colours(groups: Iterable[str]) -> dict[str, str]:
    """Return a colour for each set of layouts that builds something: grey for all of them."""
    present = set(groups)
    own = sorted(present - {"all"}, key=lambda group: (group.count(", "), group))
    return dict.fromkeys(present & {"all"}, "#6B7280") | dict(zip(own, cycle(SERIES)))


def stage_colours(count: int) -> list[str]:
    """Return a colour for each stage. Too many to tell apart run from dark blue to green."""
    if count <= len(_STAGES):
        return list(_STAGES[:count])
    first, last = (bytes.fromhex(colour) for colour in ("1B1464", "2FBF71"))
    blends = (
        bytes(a + (b - a) * stage // (count - 1) for a, b in zip(first, last, strict=True))
        for stage in range(count)
    )
    return [f"#{blend.hex()}" for blend in blends]


def label(name: str) -> str:
    """Return the words for a column or a figure."""
    return LABELS.get(name, name.replace("_", " ").capitalize())


def layer_label(name: str) -> str:
    return LAYER_LABELS.get(name) or label(name)


def shown(name: str, value: float | None) -> str:
    """Return a figure as a reader wants it. One that does not exist, None or NaN, is "none"."""
    if value is None or math.isnan(value):
        return "none"
    if name.startswith("chance_of"):
        return chance(value)
    if name in _SHARES or name.endswith(_SHARE_ENDINGS) or name.startswith("variance_share"):
        return f"{value:z.1%}"
    if name.endswith("benefit_cost_ratio"):
        return f"{value:z,.2f}"
    if abs(value) >= 1000 or value % 1 == 0:
        return f"{value:z,.0f}"
    return f"{value:z.{1 if abs(value) >= 10 else 2 if abs(value) >= 0.1 else 3}f}"


def in_words(value: float, digits: int = 3) -> str:
    """Return a large number to a few significant digits, as in −21.4 billion."""
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= 0.9995 * size:
            return f"{value / size:.{digits}g} {word}".replace("-", "−")
    return f"{float(f'{value:.{digits}g}'):z,.10g}".replace("-", "−")


def money(amount: float, parameters: Parameters) -> str:
    return f"{in_words(amount)} {parameters.currency}"


def percent(share: float) -> str:
    """Return a share in whole percent, unless that would round it to none or to all."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1 - 1e-9:
        return "over 99.9%"
    return f"{share:,.{1 if 0 < share < 0.01 or 1e-9 < abs(share - 1) < 0.01 else 0}%}"


def chance(share: float) -> str:
    """Return a chance in whole percent. It rests on assumed ranges, so is never 0 or 100."""
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
