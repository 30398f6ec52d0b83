"""The rival: the best plan of surface depots alone, which every layout is set against."""

from dataclasses import dataclass
from functools import cached_property

from ulsgeo.model.appraisal.accounts import Accounts, accounts_of
from ulsgeo.model.flows import Flows, flows_of
from ulsgeo.model.layout import Layout
from ulsgeo.model.problem import Problem


@dataclass(frozen=True, eq=False)
class Rival:
    """A problem's best plan of depots. It has one under either goal, with `lorries` on or off."""

    problem: Problem
    layout: Layout
    """It has only depots, and may have none."""
    bound: float | None = None
    """A proven limit on the net value of any plan of depots alone."""

    @cached_property
    def flows(self) -> Flows:
        return flows_of(self.problem, self.layout, self.problem.scored_scenarios)

    @cached_property
    def accounts(self) -> Accounts:
        return accounts_of(self.problem, self.layout, self.flows)

    @property
    def net_value(self) -> float:
        return float(self.accounts.net_value)
