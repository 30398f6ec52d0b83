"""Figures that a planner knows, vans, lorries and an exchange rate, as the model's parameters."""

from ulsgeo.basics.validation import Amount, Multiple, Positive, Settings, described
from ulsgeo.model.parameters import MONEY, Parameters

MONEY_KEYS = (
    *MONEY,
    *(f"impacts.value_per_{each}" for each in ("van_km", "greenhouse_tonne", "pollutant_tonne")),
)
"""The parameters whose defaults are sums in CNY."""
SET_BY_FLEET = {
    "road_rate",
    "surface_rate",
    "lorry_cost_share",
    "lorry_parcels",
    "detour",
    "impacts",
}
"""The parameters, and the group of them, that a fleet may change. No site or link rests on them."""


class Vehicle(Settings):
    """A van or a lorry. It comes back empty."""

    cost_per_km: Amount
    """Fuel and wear, in `model.currency`."""
    cost_per_hour: Amount
    """The driver and the vehicle."""
    speed_kmh: Positive
    """Its mean speed."""
    parcels: Positive
    """On setting out."""

    def rate(self, detour: float) -> float:
        """Return its cost for 1,000 parcel-km, measured straight."""
        per_km = self.cost_per_km + self.cost_per_hour / self.speed_kmh
        return per_km * 2 * detour * 1000 / self.parcels


class Fleet(Settings):
    """The city's vehicles. They set `road_rate`, `surface_rate`, `lorry_cost_share`,
    `lorry_parcels`, `detour` and `impacts.parcels_per_van`, unless the study sets one itself."""

    detour: Multiple = 1.3
    """Road distance over straight distance."""
    van: Vehicle | None = None
    lorry: Vehicle | None = None

    def parameters(self, road_rate: float, *, last_mile_by_road: bool) -> dict[str, float]:
        """Return what the fleet implies, by dotted key. Without a van, `road_rate` is its rate."""
        implied = {"detour": self.detour} if self != Fleet() else {}
        if self.van:
            implied["road_rate"] = road_rate = self.van.rate(self.detour)
            implied["surface_rate"] = self.van.rate(1 if last_mile_by_road else self.detour)
            implied["impacts.parcels_per_van"] = self.van.parcels / (2 * self.detour)
        if self.lorry:
            implied["lorry_parcels"] = self.lorry.parcels
        if self.lorry and road_rate:
            implied["lorry_cost_share"] = self.lorry.rate(self.detour) / road_rate
        return implied


def money_defaults(exchange_rate: float = 1) -> dict[str, float]:
    """Return each default that is money, by dotted key, at so many units to one CNY."""
    usual = {key: value for key, value, _ in described(Parameters())}
    return {key: float(f"{usual[key] * exchange_rate:.12g}") for key in MONEY_KEYS}
