"""Set layouts side by side."""

from collections.abc import Mapping

from ulsgeo.analysis.comparison import comparison_tables
from ulsgeo.api.results import Comparison
from ulsgeo.edits.scoring import plan_of
from ulsgeo.errors import naming
from ulsgeo.store.plan import Plan
from ulsgeo.store.schema import Layers


def compare(layouts: Mapping[str, Layers]) -> Comparison:
    """Compare layouts' figures, and find which of their parts differ.

    Parameters
    ----------
    layouts
        Two to twelve, by the names that are to head their columns.

    Returns
    -------
    tables
        A dict. `comparison` has a row for each figure, net value among them. `verdicts` has
        a row for each layout, and `settings` one for each setting in which they differ.
        `warnings` says why the figures may not be comparable. `compared_nodes` and
        `compared_links` have each site and link once for each `size`, with the layouts that it is
        `built_in`.

    Raises
    ------
    InputError
        If a layout has been edited since it was scored.

    Examples
    --------
    >>> tables = ulsgeo.compare({"best": layout, "fast": ulsgeo.pick(layout, alternative=12)})
    >>> ulsgeo.save(tables, "comparison")
    """
    plans = {}
    for name, layers in layouts.items():
        with naming(name):
            plans[name] = plan_of(layers)
    return compared(plans)


def compared(plans: Mapping[str, Plan]) -> Comparison:
    return Comparison(comparison_tables(plans), next(iter(plans.values())).layers)
