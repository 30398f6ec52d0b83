"""The options that a council chooses among: to dig, to build depots alone, or to do nothing."""

import math
from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

from ulsgeo.store.plan import Plan

# Every page asks for these, and each takes a scoring.
_rivals: "WeakKeyDictionary[Plan, Plan]" = WeakKeyDictionary()
_misses: "WeakKeyDictionary[Plan, Plan]" = WeakKeyDictionary()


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
        depots = Option("Best depots alone", rival_plan(plan))
    if miss := nearest_miss(plan):
        name = f"Alternative {plan.nearest_miss}" if digging_wins(plan) else "Nearest miss"
        digging = Option(name, miss, plan.nearest_miss)
    # The rival comes first, so that it wins a tie with digging, as it does in the verdict.
    built = filter(None, (depots, own, digging))
    paying = [each for each in built if each.net_value > 0 and each.plan.score.feasible]
    recommended = max(paying, key=lambda each: each.net_value, default=None)
    first = recommended if plan.score.feasible else own or recommended
    listed = list(dict.fromkeys(filter(None, (first, own, depots, digging))))
    return Options(recommended, depots, digging, listed)


def rival_plan(plan: Plan) -> Plan:
    """Return the best plan of depots alone. The rules for a network do not apply to it."""
    if plan not in _rivals:
        rival = plan.with_layout(plan.rival.layout)
        _rivals[plan] = replace(rival, score=replace(rival.score, faults=[]))
    return _rivals[plan]


def nearest_miss(plan: Plan) -> Plan | None:
    """Return the alternative that comes nearest to paying for its digging, if a plan digs none."""
    if plan.nearest_miss is None or plan.nearest_miss not in plan.alternatives:
        return None
    if plan not in _misses:
        _misses[plan] = plan.with_layout(plan.alternatives[plan.nearest_miss])
    return _misses[plan]


def digging_wins(plan: Plan) -> bool:
    """Return whether a plan digs nothing though an alternative would gain by digging.

    That is so only of a layout that the planner picked or drew.
    """
    miss = nearest_miss(plan)
    return miss is not None and miss.summary["appraisal"]["digging_adds"] > 0


def is_the_rival(plan: Plan) -> bool:
    """Return whether a plan has only depots, and is worth just what the best depots are."""
    net_value = plan.summary["appraisal"]["net_value"]
    has_only_depots = len(plan.layout.depots) > 0 and not plan.layout.digs
    return has_only_depots and math.isclose(net_value, plan.rival.net_value, rel_tol=1e-6)
