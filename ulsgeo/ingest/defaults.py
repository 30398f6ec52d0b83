"""Work out the parameters that a study leaves unset, from its fleet, currency and demand."""

import numpy as np

from ulsgeo.basics.notes import Notes
from ulsgeo.basics.validation import flattened
from ulsgeo.errors import InputError
from ulsgeo.ingest.settings.city import CitySettings
from ulsgeo.model.figures.fleet import money_defaults
from ulsgeo.model.parameters import LINK_KINDS, PAPER_PARCELS, Parameters

STUDY_COVERAGE = 0.98
_FINANCE = ("discount_rate", "building_years", "upkeep_share")


def scaled_parameters(
    city: CitySettings,
    parameters: Parameters,
    parcels: float,
    joining_share: float | None,
    notes: Notes,
) -> Parameters:
    """Return the parameters for a city of so many parcels, and note what is left assumed.

    If some parks do not join, `joining_share` is the share of the parcels at those that do.
    """
    given = set(flattened(parameters.model_dump(exclude_unset=True)))
    rate = city.exchange_rate or 1
    if rate != 1 and parameters.currency == Parameters().currency:
        raise InputError(
            f"exchange_rate is {rate:g}, but model.currency is still CNY. Name the currency too."
        )
    converted = {key: each for key, each in money_defaults(rate).items() if key not in given}
    parameters = parameters.changed(converted)
    from_fleet = _from_fleet(city, parameters, given, notes)
    changes: dict[str, object] = {"restricted_links": LINK_KINDS, **from_fleet}
    if "weights" not in given:
        # Stored under either goal, since a later solve may choose the paper's.
        weights = np.multiply(parameters.weights, (1, 1, rate * parcels / PAPER_PARCELS, 1))
        changes["weights"] = weights.round(6).tolist()
        if parameters.goal == "paper":
            notes.assumed(
                f"A time weight of {weights[2]:.4g}, which values a parcel's time as the paper "
                "does (model.weights).",
                "parameter",
            )
    if joining_share is not None:
        if "optional_parks" in given and not parameters.optional_parks:
            raise InputError(
                f"Some parks of {city.parks.shown} do not join, so model.optional_parks cannot be "
                "false. Remove that setting, or change the parks' `joins`."
            )
        changes["optional_parks"] = True
    if "min_coverage" not in given:  # The goal `value` always gives it.
        share = 1 if joining_share is None else joining_share
        changes["min_coverage"] = coverage = STUDY_COVERAGE * share
        notes.assumed(
            f"At least {coverage:.0%} of parcels are served (model.min_coverage).", "parameter"
        )
    parameters = parameters.changed(changes)
    _note_money(city, parameters, given | set(from_fleet), notes)
    return parameters


def _from_fleet(
    city: CitySettings, parameters: Parameters, given: set[str], notes: Notes
) -> dict[str, float]:
    """Return the parameters that the fleet sets, less those that the study sets itself."""
    by_road = city.roads.last_mile == "road"
    implied = city.fleet.parameters(parameters.by_road_rate, last_mile_by_road=by_road)
    for key in sorted(given.intersection(implied)):
        notes.assumed(
            f"model.{key} is set, so the fleet's figure, {implied[key]:.4g}, is not used.",
            "parameter",
        )
    used = {key: each for key, each in implied.items() if key not in given}
    if used:
        figures = ", ".join(f"model.{key} {each:.4g}" for key, each in used.items())
        notes.assumed(f"From the fleet: {figures}.", "parameter")
    return used


def _note_money(city: CitySettings, parameters: Parameters, given: set[str], notes: Notes) -> None:
    """Say which sums of money and terms of finance the study leaves at their defaults."""
    used = [*money_defaults(), "weights"]
    if parameters.goal == "value":
        used = [name for name in money_defaults() if "vacancy" not in name]
    money, currency = ", ".join(name for name in used if name not in given), parameters.currency
    if money and city.exchange_rate:
        notes.assumed(
            f"These are the default figures, converted from CNY to {currency}: {money}.",
            "parameter",
        )
    elif money and currency == Parameters().currency:
        notes.assumed(f"These are the default figures, for Beijing, in CNY: {money}.", "parameter")
    elif money:
        notes.warn(
            f"model.currency is {currency}, but these are still the default figures in CNY: "
            f"{money}. Set them, or give exchange_rate.",
            "parameter",
        )
    if parameters.road_rate is None:
        notes.assumed(
            f"Freight left on the road costs {parameters.surface_rate:g} {currency} "
            "per 1,000 parcel-km, as the last mile does (model.road_rate).",
            "parameter",
        )
    if finance := [f"{n} {getattr(parameters, n):g}" for n in _FINANCE if n not in given]:
        notes.assumed(f"For the verdict on whether it pays: {', '.join(finance)}.", "parameter")
