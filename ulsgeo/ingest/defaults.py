"""The parameters whose defaults differ between the paper's city and any other."""

import numpy as np

from ulsgeo.basics.notes import Notes
from ulsgeo.model.parameters import LINK_KINDS, MONEY, PAPER_PARCELS, Parameters

STUDY_COVERAGE = 0.98


def scaled_parameters(parameters: Parameters, parcels: float, notes: Notes) -> Parameters:
    """Return a study's parameters as its problem stores them, and note what is left assumed."""
    given = parameters.model_fields_set
    changes: dict[str, object] = {"restricted_links": LINK_KINDS}
    if "weights" not in given:
        weights = np.multiply(parameters.weights, (1, 1, parcels / PAPER_PARCELS, 1)).round(6)
        changes["weights"] = weights.tolist()
        notes.assumed(
            f"A time weight of {weights[2]:.4g}, which values a parcel's time as the paper does "
            "(model.weights)."
        )
    if "min_coverage" not in given:
        changes["min_coverage"] = STUDY_COVERAGE
        notes.assumed(f"At least {STUDY_COVERAGE:.0%} of parcels are served (model.min_coverage).")
    money = [name for name in (*MONEY, "weights") if name not in given]
    if money and parameters.currency != Parameters().currency:
        notes.warn(
            f"model.currency is {parameters.currency}, but these are still the paper's figures in "
            f"CNY: {', '.join(money)}."
        )
    elif money:
        notes.assumed(f"These are the paper's Beijing figures, in CNY: {', '.join(money)}.")
    return parameters.changed(changes)
