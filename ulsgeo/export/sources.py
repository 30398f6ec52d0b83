"""Where each of a plan's figures came from: the study, a published source, or a default."""

import math
from functools import cache, reduce
from typing import Any

from ulsgeo.basics.validation import flattened, merged
from ulsgeo.model.figures.figure_sets import SET_NAMES, Sourced, figure_set
from ulsgeo.model.figures.fleet import MONEY_KEYS, Fleet
from ulsgeo.model.parameters import PARCELS_PER_PERSON, STAND_INS, Parameters
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import named_values

OWN, DEFAULT, IN_CNY = "set in the study", "default", "default, still in CNY"
FROM_DATA = "from the study's data"
_OF_VEHICLES = {
    **dict.fromkeys(("road_rate", "surface_rate", "impacts.parcels_per_van"), "van"),
    "lorry_cost_share": "lorry",
}
_USUAL = Parameters()


def value_of(parameters: Parameters, name: str) -> Any:
    """Return a parameter by its dotted name, or its stand-in's value if it is unset."""
    if name in STAND_INS:
        return parameters.in_force(name)
    return reduce(getattr, name.split("."), parameters)


class Sources:
    """Tells a figure's source from its value, which holds however the figure was later changed.

    A source is `OWN`, `FROM_DATA`, `DEFAULT`, `IN_CNY`, or the words of a set of figures.
    """

    def __init__(self, plan: Plan) -> None:
        provenance = named_values(plan.layers, "provenance")
        self._parameters = plan.problem.parameters
        self.given = flattened(provenance.get("study", {})) | provenance.get("settings", {})
        """What the study and the last command set, by dotted key."""
        self._rate = self.given.get("exchange_rate")
        self._published = _figures_in(self._parameters.currency)

    def of(self, name: str) -> str:
        """Return the source of a parameter, given its dotted name under `model`."""
        if name in STAND_INS and getattr(self._parameters, name) is None:
            source = self.of(STAND_INS[name])
            return DEFAULT if source == IN_CNY else source
        usual = value_of(_USUAL, name) if name not in STAND_INS else None
        if name not in MONEY_KEYS:
            return self.of_setting(f"model.{name}", value_of(self._parameters, name), usual)
        usual = value_of(_USUAL, name) * (self._rate or 1)
        source = self.of_setting(f"model.{name}", value_of(self._parameters, name), usual)
        unconverted = not self._rate and self._parameters.currency != _USUAL.currency
        return IN_CNY if source == DEFAULT and unconverted else source

    def key_of(self, name: str) -> str:
        """Return the setting by which the study would change a parameter."""
        vehicle = _OF_VEHICLES.get(name)
        if f"fleet.{vehicle}.parcels" in self.given and f"model.{name}" not in self.given:
            return f"fleet.{vehicle}"
        return f"model.{name}"

    def of_setting(self, key: str, value: float, usual: float | None = None) -> str:
        """Return the source of any setting, given its whole key, its value and its default."""
        if key in self._published and _same(self._published[key].value, value):
            return self._published[key].source
        return DEFAULT if _same(usual, value) and not _same(self.given.get(key), value) else OWN

    def of_demand(self, per_person: float) -> str:
        key = "demand.parcels_per_person"
        source = self.of_setting(key, per_person, PARCELS_PER_PERSON)
        return FROM_DATA if source == OWN and not _same(self.given.get(key), per_person) else source

    def still_in_cny(self) -> list[str]:
        """Return the keys of the prices behind a net value that are in the wrong currency."""
        priced = (name for name in MONEY_KEYS if "vacancy" not in name)
        return [f"model.{name}" for name in priced if self.of(name) == IN_CNY]


@cache
def _figures_in(currency: str) -> dict[str, Sourced]:
    """Return the set of figures in a currency, if any, with the parameters that its fleet sets."""
    for figures in map(figure_set, SET_NAMES):
        if figures["model.currency"].value == currency:
            fleet = Fleet(**merged({}, {key: each.value for key, each in figures.items()})["fleet"])
            source = f"{figures['fleet.van.cost_per_km'].source}; speed assumed"
            implied = fleet.parameters(0, last_mile_by_road=False)
            return figures | {f"model.{key}": Sourced(v, source) for key, v in implied.items()}
    return {}


def _same(first: Any, second: float) -> bool:
    return isinstance(first, int | float) and math.isclose(first, second, rel_tol=1e-4)
