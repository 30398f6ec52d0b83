"""Every figure is either refused by its name, or gives finite results."""

import math

import numpy as np
import pytest

from tests.model.test_lorries import NEAR, PLAN, C, line
from ulsgeo import InputError
from ulsgeo.basics.validation import described
from ulsgeo.model.appraisal.rival import Rival
from ulsgeo.model.appraisal.summary import appraisal_of
from ulsgeo.model.evaluation import evaluate
from ulsgeo.model.layout import Layout
from ulsgeo.model.metrics import metrics_of
from ulsgeo.model.parameters import Parameters

NUMBERS = [
    key
    for key, value, _ in described(Parameters())
    if (value is None or isinstance(value, int | float)) and not isinstance(value, bool)
]


@pytest.mark.parametrize("value", [1e300, 1e100, 1e15, 1e9, 1e6, 1, 1e-9, 1e-300])
def test_a_figure_is_refused_by_name_or_gives_finite_results(value):
    usual = line()
    for key in NUMBERS:
        try:
            problem = usual.with_parameters(usual.parameters.changed({key: value}))
        except InputError as error:
            assert key in str(error)
            continue
        score, rival = (
            evaluate(problem, PLAN),
            Rival(problem, Layout.of_depots(np.array([NEAR, C]))),
        )
        figures = metrics_of(problem, PLAN, score.flows) | {"total": score.total}
        figures |= appraisal_of(problem, PLAN, score.flows, rival)
        assert all(each is None or math.isfinite(each) for each in figures.values()), key


@pytest.mark.parametrize(
    ("key", "value"), [("hub_cost", 1e300), ("surface_rate", 1e300), ("depreciation_days", 1e12)]
)
def test_an_absurd_figure_is_refused_with_its_limit(key, value):
    with pytest.raises(InputError, match=f"`{key}` is .*: it must be at most"):
        Parameters.checked({key: value}, "model")
