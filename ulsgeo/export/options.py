"""The options that a council chooses among: to dig, to build depots alone, or to do nothing."""

import math
from typing import NamedTuple

from ulsgeo.store.plan import Plan


class Option(NamedTuple):
    name: str
    plan: Plan
    alternative: int | None = None
    """Its number, if it is one of the file's alternatives."""

    @property
    def net_value(self) -> float:
        return float(self.plan.summary["appraisal"]["net_value"])


class Options(NamedTuple):
    recommended: Option | None
    """The best that pays and breaks no rule. None if it is best to build nothing."""
    depots: Option | None
    """The rival, unless it opens no depot."""
    digging: Option | None
    """The file's own layout if it digs, and otherwise the nearest miss if there is one."""
    listed: list[Option]
    """Every option that builds something. The first is the one that a brief is about: the
    file's own layout if it breaks a rule, and otherwise the recommended one if there is one."""


def options_of(plan: Plan) -> Options:
    own = depots = digging = None
    if plan.layout.digs:
        own = digging = Option("This network", plan)
    elif is_the_rival(plan):
        own = depots = Option("Depots alone", plan)
    elif len(plan.layout.depots):
        own = Option("This layout's depots", plan)
    if not depots and len(plan.rival.layout.depots):
        depots = Option("Best depots alone", plan.rival_plan)
    if miss := plan.nearest_miss_plan:
        name = f"Alternative {plan.nearest_miss}" if digging_wins(plan) else "Nearest miss"
        digging = Option(name, miss, plan.nearest_miss)
    # The rival comes first, so that it wins a tie with digging, as it does in the verdict.
    built = filter(None, (depots, own, digging))
    paying = [each for each in built if each.net_value > 0 and each.plan.score.feasible]
    recommended = max(paying, key=lambda each: each.net_value, default=None)
    first = recommended if plan.score.feasible else own or recommended
    listed = list(dict.fromkeys(filter(None, (first, own, depots, digging))))
    return Options(recommended, depots, digging, listed)


def digging_wins(plan: Plan) -> bool:
    """Return whether a plan digs nothing though an alternative would gain by digging.

    That is so only of a layout that the planner picked or drew.
    """
    miss = plan.nearest_miss_plan
    return miss is not None and miss.summary["appraisal"]["digging_adds"] > 0


def is_the_rival(plan: Plan) -> bool:
    """Return whether a plan has only depots, and is worth just what the best depots are."""
    net_value = plan.summary["appraisal"]["net_value"]
    has_only_depots = len(plan.layout.depots) > 0 and not plan.layout.digs
    return has_only_depots and math.isclose(net_value, plan.rival.net_value, rel_tol=1e-6)
