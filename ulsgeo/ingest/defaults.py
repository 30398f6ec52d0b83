"""The parameters whose defaults differ between the paper's city and any other."""

import numpy as np

from ulsgeo.basics.notes import Notes
from ulsgeo.model.parameters import LINK_KINDS, MONEY, PAPER_PARCELS, Parameters

STUDY_COVERAGE = 0.98
_FINANCE = ("discount_rate", "building_years", "upkeep_share")
_HARM = ("value_per_van_km", "value_per_greenhouse_tonne", "value_per_pollutant_tonne")


def scaled_parameters(parameters: Parameters, parcels: float, notes: Notes) -> Parameters:
    """Return a study's parameters as its problem stores them, and note what is left assumed."""
    given = parameters.model_fields_set
    changes: dict[str, object] = {"restricted_links": LINK_KINDS}
    if "weights" not in given:
        # Stored under either goal, since a later solve may choose the paper's.
        weights = np.multiply(parameters.weights, (1, 1, parcels / PAPER_PARCELS, 1)).round(6)
        changes["weights"] = weights.tolist()
        if parameters.goal == "paper":
            notes.assumed(
                f"A time weight of {weights[2]:.4g}, which values a parcel's time as the paper "
                "does (model.weights)."
            )
    if "min_coverage" not in given:  # The goal `value` always gives it.
        changes["min_coverage"] = STUDY_COVERAGE
        notes.assumed(f"At least {STUDY_COVERAGE:.0%} of parcels are served (model.min_coverage).")
    _note_money(parameters, notes)
    return parameters.changed(changes)


def _note_money(parameters: Parameters, notes: Notes) -> None:
    """Say which sums of money and terms of finance the study leaves at their defaults."""
    given = parameters.model_fields_set
    used = [*MONEY, "weights"]
    if parameters.goal == "value":
        used = [name for name in MONEY if "vacancy" not in name]
    money = [name for name in used if name not in given]
    if parameters.currency != Parameters().currency:
        money += [f"impacts.{n}" for n in _HARM if n not in parameters.impacts.model_fields_set]
        if money:
            notes.warn(
                f"model.currency is {parameters.currency}, but these are still the default "
                f"figures in CNY: {', '.join(money)}."
            )
    elif money:
        notes.assumed(f"These are the paper's Beijing figures, in CNY: {', '.join(money)}.")
    if parameters.road_rate is None:
        notes.assumed(
            f"Freight left on the road costs {parameters.surface_rate:g} {parameters.currency} "
            "per 1,000 parcel-km, as the last mile does (model.road_rate)."
        )
    if finance := [f"{n} {getattr(parameters, n):g}" for n in _FINANCE if n not in given]:
        notes.assumed(f"For the verdict on whether it pays: {', '.join(finance)}.")
