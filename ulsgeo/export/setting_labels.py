"""What a setting is called on a page."""

from ulsgeo.model.parameters import Parameters

PRICES = {
    "road_rate": ("A van's cost for 1,000 parcel-km", "money"),
    "surface_rate": ("The last mile's cost for 1,000 parcel-km", "money"),
    "lorry_cost_share": ("The cost by lorry, as a share of the cost by van", "share"),
    "hub_cost": ("Building a hub", "money"),
    "spoke_cost": ("Building a spoke", "money"),
    "depot_cost": ("Building a depot", "money"),
    "tunnel_cost_per_km": ("A km of tunnel", "money"),
    "pipeline_cost_per_km": ("A km of pipeline", "money"),
    "tunnel_rate": ("Running tunnels, for 1,000 parcel-km", "money"),
    "pipeline_rate": ("Running pipelines, for 1,000 parcel-km", "money"),
    "hub_handling_cost": ("Handling a parcel at a hub", "money"),
    "spoke_handling_cost": ("Handling a parcel at a spoke", "money"),
    "depot_handling_cost": ("Handling a parcel at a depot", "money"),
    "discount_rate": ("The discount rate", "share"),
    "building_years": ("Years of building", "number"),
    "depreciation_days": ("Days of operation", "days"),
    "upkeep_share": ("Yearly upkeep, as a share of the cost to build", "share"),
    "demand_growth": ("Yearly growth of demand", "share"),
    "growth_years": ("Years of growth", "number"),
    "impacts.value_per_van_km": ("The congestion of a van-km", "money"),
    "impacts.value_per_greenhouse_tonne": ("A tonne of CO₂e", "money"),
    "impacts.value_per_pollutant_tonne": ("A tonne of pollutants", "money"),
    "impacts.parcels_per_van": ("A van's mean load, in the harm that it does", "number"),
    "lorry_harm_share": ("The harm by lorry, as a share of the harm by van", "share"),
}
"""The parameters that turn a layout into a net value: what each is, and how it is written."""


def setting_label(key: str) -> str:
    """Return the words for any setting of a study, given its dotted key."""
    name = key.removeprefix("model.")
    if name in PRICES:
        return PRICES[name][0]
    field = Parameters.model_fields.get(name)
    if key != name and field and field.description:
        return " ".join(field.description.split()).split(". ")[0].rstrip(".").replace("`", "")
    return name.replace(".", ": ").replace("_", " ").capitalize()
