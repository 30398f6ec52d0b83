"""The sheet of unit figures, which a reader may change."""

import math
from typing import Any

from ulsgeo.basics.validation import described
from ulsgeo.export.report.workbook.sheet import Formula, Sheet
from ulsgeo.export.sources import Sources
from ulsgeo.model.costs import COSTS
from ulsgeo.model.figures.fleet import Vehicle
from ulsgeo.model.parameters import STAND_INS, Impacts, Parameters
from ulsgeo.store.plan import Plan

_EDITABLE = {"font_color": "#0000C0", "bg_color": "#FFF9DB"}
_INPUTS = (
    *dict.fromkeys(name for cost in COSTS.values() for name in (*cost.rate, *(cost.harm or ()))),
    *("discount_rate", "upkeep_share", "building_years", "demand_growth", "growth_years"),
    *(f"impacts.{name}" for name in Impacts.model_fields),
)
_HARM_RATE = (
    "1000/parcels_per_van*(value_per_van_km+greenhouse_kg_per_van_km/1000"
    "*value_per_greenhouse_tonne+pollutant_g_per_van_km/1000000*value_per_pollutant_tonne)"
)


def write_figures(sheet: Sheet, plan: Plan) -> None:
    model, sources = plan.problem.parameters, Sources(plan)
    stated = {key: (value, meaning) for key, value, meaning in described(model)}

    def row(name: str, value: Any, meaning: str, source: str = "") -> None:
        # A stand-in is there to be typed over. Other formulas follow from the shaded cells.
        look = {} if isinstance(value, Formula) and value.text not in stated else _EDITABLE
        sheet.add(name, value, source, meaning.replace("`", ""), name=name, **look)

    title = f"Unit figures, in {model.currency}. Change the shaded cells."
    sheet.heading(title, "Value", "Source", "Meaning")
    vehicles = _vehicles(model, sources)
    for kind, vehicle in vehicles.items():
        for name, value, meaning in described(vehicle):
            row(f"{kind}_{name}", value, meaning)
    row("detour", model.detour, "Road distance over straight distance.")
    for kind, vehicle in vehicles.items():
        per_km = f"{kind}_cost_per_km+{kind}_cost_per_hour/{kind}_speed_kmh"
        rate = Formula(f"({per_km})*2*1000/{kind}_parcels", vehicle.rate(1))
        row(f"{kind}_rate", rate, "For 1,000 parcel-km as driven. It comes back empty.")
    formulas = _from_van(model, vehicles["van"])
    for key in _INPUTS:
        value, meaning = stated[key]
        if value is None:
            value = Formula(STAND_INS[key], model.in_force(key))
        elif key in formulas:
            value = Formula(formulas[key], value)
        row(key.rpartition(".")[2], value, meaning, sources.of(key))
        if key == "building_years":  # The cash flow has rows for no more.
            limit = {"validate": "decimal", "criteria": "between", "minimum": 0, "maximum": 100}
            sheet.sheet.data_validation(sheet.rows - 1, 1, sheet.rows - 1, 1, limit)
    row("operating_years", model.timeline.operating_years, "Years of use, after the building.")
    row("demand_share", 1, "Of the forecast. Capacities are not checked.")
    row("harm_rate", Formula(_HARM_RATE, model.impacts.harm_rate), "Of 1,000 parcel-km by van.")


def _vehicles(model: Parameters, sources: Sources) -> dict[str, Vehicle]:
    """Return the study's van and lorry. If one is not given, or no longer sets its rate, return
    one that would, with all its cost by the km."""
    vehicles = {}
    for kind, parcels, rate in (
        ("van", model.van_parcels, model.by_road_rate),
        ("lorry", model.lorry_parcels, model.by_road_rate * model.lorry_cost_share),
    ):
        given = {name: sources.given.get(f"fleet.{kind}.{name}") for name in Vehicle.model_fields}
        if None in given.values() or not math.isclose(Vehicle(**given).rate(model.detour), rate):
            given = {
                "cost_per_km": rate * parcels / (2000 * model.detour),
                "cost_per_hour": 0,
                "speed_kmh": model.surface_speed_kmh * model.detour,
                "parcels": parcels,
            }
        vehicles[kind] = Vehicle.model_construct(**given)
    return vehicles


def _from_van(model: Parameters, van: Vehicle) -> dict[str, str]:
    """Return the formulas of the parameters that follow from the vehicles.

    One that the study set for itself keeps its ratio to what the vehicles imply.
    """

    def scaled(text: str, implied: float, value: float) -> str:
        return text if math.isclose(implied, value) else f"{text}*{value / implied:.15g}"

    load = van.parcels / (2 * model.detour), model.impacts.parcels_per_van
    formulas = {"impacts.parcels_per_van": scaled("van_parcels/(2*detour)", *load)}
    if not model.by_road_rate:
        return formulas
    formulas |= {"road_rate": "van_rate*detour", "lorry_cost_share": "lorry_rate/van_rate"}
    if math.isclose(van.rate(1), model.surface_rate):  # The last mile is measured by road.
        return formulas | {"surface_rate": "van_rate"}
    straight = scaled("van_rate*detour", model.by_road_rate, model.surface_rate)
    return formulas | {"surface_rate": straight}
