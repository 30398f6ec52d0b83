"""The report's tables of one option's sites, links and carriers, and of its streets."""

from typing import Any

import pandas as pd

from ulsgeo.export.parts import KINDS, Parts
from ulsgeo.export.side_by_side import Table
from ulsgeo.model.breakdowns import park_breakdown
from ulsgeo.model.discounting import DAYS_A_YEAR
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import id_texts

FULLEST = 8
"""How many of the fullest parts are listed."""
Columns = dict[str, tuple[str, str]]
"""By a frame's column: its heading, and its format."""
_WHOLE, _TENTHS = "z,.0f", "z,.1f"
_LOADS: Columns = {
    "parcels": ("Parcels a day", _WHOLE),
    "capacity": ("Capacity", _WHOLE),
    "busiest_rate": ("Full on its busiest day", ".0%"),
    "hours": ("Hours needed", _TENTHS),
}
_COST: Columns = {"capital_cost": ("Cost to build", _WHOLE)}


def site_table(parts: Parts) -> Table:
    """Return the hubs, then the spokes, then the depots, with the busiest of each kind first."""
    sites = _busiest_first(parts.sites[parts.sites["kind"] != "park"])
    columns = {
        "name": ("Site", ""),
        "kind": ("Kind and id", ""),
        "points": ("Demand points", _WHOLE),
        **_LOADS,
        "van_loads": ("Van loads", _TENTHS),
        "lorry_loads": ("Lorry loads", _TENTHS),
        **_COST,
    }
    sites = sites.assign(kind=sites["kind"].map(KINDS) + "\N{NO-BREAK SPACE}" + sites["id"])
    return _table(sites, columns, ("points", "van_loads", "lorry_loads", "capital_cost"))


def link_table(parts: Parts) -> Table:
    """Return the tunnels and the pipelines. Lorry legs are not built, and have no limit."""
    links = _busiest_first(parts.links[parts.links["kind"] != "lorry"])
    kinds = [
        f"{KINDS[kind]}, {size}" + (f", {bores} bores" if bores > 1 else "")
        for kind, size, bores in links[["kind", "size", "bores"]].to_numpy()
    ]
    columns = {"name": ("Link", ""), "kind": ("Kind and size", ""), "length_km": ("Km", _TENTHS)}
    return _table(links.assign(kind=kinds), columns | _LOADS | _COST, ("length_km", "capital_cost"))


def quantity_table(parts: Parts) -> Table:
    """Return the bill of quantities: all that is built, by kind and size."""
    built = _busiest_first(pd.concat([parts.sites, parts.links]).dropna(subset="capital_cost"))
    groups = built.assign(count=1).fillna({"size": ""}).groupby(["kind", "size"], sort=False)
    rows = groups[["count", "length_km", "capital_cost"]].sum(min_count=1).reset_index()
    columns = {
        "kind": ("Bill of quantities", ""),
        "size": ("Size", ""),
        "count": ("Count", _WHOLE),
        "length_km": ("Km", _TENTHS),
    }
    rows["kind"] = rows["kind"].map(KINDS)
    return _table(rows, columns | _COST, ("length_km", "capital_cost"))


def fullest_table(parts: Parts) -> Table:
    """Return the parts that come nearest to their capacities. A hub's two sides count apart."""
    sides = parts.hub_sides.assign(kind="Hub, " + parts.hub_sides["side"] + " side")
    others = pd.concat([parts.sites[parts.sites["kind"] != "hub"], parts.links])
    every = pd.concat([sides, others.assign(kind=others["kind"].map(KINDS))], ignore_index=True)
    fullest = every[every["busiest_rate"] > 0].nlargest(FULLEST, "busiest_rate")
    return _table(fullest, {"name": ("Part", ""), "kind": ("Kind", "")} | _LOADS)


def carrier_table(plan: Plan, parts: Parts) -> Table:
    """Return what each carrier sends and saves. A park with no carrier counts as one."""
    parks = pd.DataFrame(park_breakdown(plan.problem, plan.layout, plan.score.flows))
    sites = parts.sites[parts.sites["kind"] == "park"].reset_index()
    parks["parks"] = sites["name"].where(sites["joined"], sites["name"] + " (not joined)")
    given = plan.layers["parks"].reindex(columns=["carrier"]).reset_index()
    carriers = id_texts(given["carrier"])
    parks["carrier"] = carriers.where(carriers != "", sites["name"])
    by_carrier = parks.groupby("carrier", sort=False)
    rows = by_carrier.sum(numeric_only=True).join(by_carrier["parks"].agg(", ".join)).reset_index()
    rows["van_trip_km"] = rows["van_parcel_km"] / rows["parcels"]
    rows["saving_per_parcel"] = rows["saving_per_year"] / (DAYS_A_YEAR * rows["parcels_carried"])
    columns = {
        "carrier": ("Carrier", ""),
        "parks": ("Where its vans start", ""),
        "parcels": ("Parcels a day", _WHOLE),
        "parcels_carried": ("Carried by the plan", _WHOLE),
        "van_trip_km": ("Mean van trip today (km)", _TENTHS),
        "saving_per_year": ("Saving a year", _WHOLE),
        "saving_per_parcel": ("Saving a parcel", "z,.3f"),
    }
    if (carriers == "").all():
        del columns["carrier"]
    return _table(rows, columns, ("parcels", "parcels_carried", "saving_per_year"))


def street_table(heading: str, streets: list[dict[str, Any]]) -> Table:
    columns = {
        "name": (heading, ""),
        "vehicle_km_change": ("Vehicle-km a day", "+z,.0f"),
        "vans_before": ("Vans with no plan", _WHOLE),
        "vans_after": ("Vans with it", _WHOLE),
        "lorries_after": ("Lorries with it", _WHOLE),
    }
    return _table(pd.DataFrame(streets, columns=list(columns)), columns)


def _busiest_first(parts: pd.DataFrame) -> pd.DataFrame:
    order = parts["kind"].map(list(KINDS).index)
    return parts.assign(order=order).sort_values(["order", "parcels"], ascending=[True, False])


def _table(frame: pd.DataFrame, columns: Columns, summed: tuple[str, ...] = ()) -> Table:
    """Return some columns of a frame as text, with a total of those that are `summed`."""

    def cell(value: Any, name: str) -> str:
        if not (style := columns[name][1]):
            return str(value)
        return "" if pd.isna(value) else format(value, style).replace("-", "−")

    rows = [list(map(cell, row, columns)) for row in frame[list(columns)].to_numpy()]
    total = None
    if summed and len(rows) > 1:
        sums = (cell(frame[name].sum(), name) if name in summed else "" for name in columns)
        total = ["All", *list(sums)[1:]]
    headings = [heading for heading, _ in columns.values()]
    return Table(headings, rows, total, sum(not style for _, style in columns.values()))
