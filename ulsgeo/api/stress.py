"""Test a layout against what it was not planned for."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ulsgeo.analysis.cluster import executor_for
from ulsgeo.analysis.stress import stress_tables
from ulsgeo.api.results import StressTables
from ulsgeo.api.task import knowing_its_scenarios
from ulsgeo.edits.scoring import plan_of
from ulsgeo.errors import InputError
from ulsgeo.store.schema import Layers

LEAST_DRAWS, MOST_DRAWS = 1_000, 100_000


def stress(
    layers: Layers,
    settings: Mapping[str, Any] | None = None,
    *,
    draws: int = LEAST_DRAWS,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
) -> StressTables:
    """Score a layout on draws that it was not planned for, then fail each link and site.

    Parameters
    ----------
    layers
        A layout. The draws come from its `spreads`, round its written scenarios or else its
        forecast. Its routes keep their shares.
    settings
        Other spreads to draw from, as in `{"model.spreads.city_wide": 0.1}`.
    draws
        From 1,000 to 100,000.
    seed
        Of the draws.
    workers, scheduler
        How many local cores to use, or the address of a Dask scheduler.

    Returns
    -------
    tables
        A dict of `objectives`, `overflow`, `failures` and `draws`, and the layers `stress_nodes`
        and `stress_links`. docs/robustness.md describes them.

    Raises
    ------
    InputError
        If the layout has been edited since it was scored, or breaks a rule other than a capacity.

    Examples
    --------
    >>> tables = ulsgeo.stress(layout, draws=2_000)
    >>> ulsgeo.save(tables, "stress")
    """
    if not LEAST_DRAWS <= draws <= MOST_DRAWS or seed < 0:
        raise InputError(
            f"draws is {draws:,} and seed {seed}; give {LEAST_DRAWS:,} to {MOST_DRAWS:,} draws "
            "and a seed of 0 or more."
        )
    if others := [key for key in settings or {} if not key.startswith("model.spreads.")]:
        raise InputError(
            f"`{others[0]}`: a stress test takes only the settings under model.spreads."
        )
    plan = plan_of(layers)
    if faults := [each for each in plan.score.faults if not each.rule.endswith("capacity")]:
        raise InputError(
            "its layout breaks rules other than capacities, so loads would mislead: "
            f"{faults[0].message}."
        )
    changes = {key.removeprefix("model."): value for key, value in (settings or {}).items()}
    spreads = plan.problem.parameters.changed(changes).spreads
    plan = replace(plan, problem=knowing_its_scenarios(plan.layers, plan.problem))
    with executor_for(workers, scheduler) as executor:
        return StressTables(stress_tables(executor, plan, spreads, draws, seed), plan.layers)
