"""The subproblems of one kind of link. Links that are far from paying are priced less often."""

from typing import NamedTuple

import numpy as np

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.parameters import LinkKind
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.bound.kernels import relax_links
from ulsgeo.solvers.bound.prices import usable_capacity
from ulsgeo.solvers.bound.records import Commodities, Ends, LinkChoices, Smoothing
from ulsgeo.solvers.bound.work import link_work

IN_PLAY = 7
"""A link is priced at every step if its slack is under this many times `Smoothing.per_part`."""
DRIFT = 0.3
"""In the same unit: the most slack that a link is expected to lose in a step."""
BACK_OFF, LEAST_BACK_OFF = 1.3, 0.3
"""A link that nearly paid may do so again, so its wait grows only by this factor and this sum."""


class Classes(NamedTuple):
    """The ways in which a link may be built. One must be at least as good as each real size."""

    capacity: Floats
    factor: Floats
    target: Floats

    @classmethod
    def of_sizes(cls, problem: Problem, kind: LinkKind) -> "Classes":
        """Return a class for each size, in one bore."""
        _, capacity, factor = map(np.array, zip(*problem.parameters.sizes(kind), strict=True))
        share = problem.parameters.target_share(kind)
        target = share * capacity if share else np.zeros(len(capacity))
        return cls(usable_capacity(problem, capacity), factor.astype(float), target)


class Built(NamedTuple):
    """What a subproblem builds, in fractions."""

    value: float
    """The least cost under the present multipliers."""
    costed_km: float
    ends: Ends


def allowed_pairs(problem: Problem, kind: LinkKind, starts: Ints, ends: Ints) -> tuple[Ints, Ints]:
    """Return the two ends of the allowed links between some nodes, in the order of the second."""
    if kind in problem.links:
        start, end = problem.links[kind].start, problem.links[kind].end
        rows = np.flatnonzero(np.isin(start, starts) & np.isin(end, ends))
        rows = rows[np.argsort(end[rows], kind="stable")]
        start, end = start[rows], end[rows]
    else:
        start, end = np.tile(starts, len(ends)), np.repeat(ends, len(starts))
    kept = start < end if kind == "tunnel" else start != end
    return start[kept], end[kept]


class LinkChoice:
    """The subproblems of the allowed links from `starts` to `ends`.

    A link pays `vacancy` for each parcel that it is short of the target of its class.
    """

    def __init__(
        self,
        problem: Problem,
        kind: LinkKind,
        starts: Ints,
        ends: Ints,
        classes: Classes,
        vacancy: float = 0,
    ) -> None:
        start, end = allowed_pairs(problem, kind, starts, ends)
        links = problem.link(kind, start, end)
        count = len(end)
        self.links = LinkChoices(
            start=start,
            end=end,
            group=end if kind == "pipeline" else np.arange(count),
            length_km=links.length_km,
            costed_km=links.priced_km,
            existing=np.where(links.existing, usable_capacity(problem, links.capacity), -1),
            two_way=kind == "tunnel",
            **classes._asdict(),
            vacancy=float(vacancy),
            toll=np.zeros((count, len(classes.capacity))),
            slack=np.zeros(count),
        )
        self.work = 0.0
        self._values = np.zeros_like(self.links.toll)
        self._step, self._due, self._wait = 0, np.zeros(count), np.full(count, np.inf)

    def km_if_full(self, most: Floats | float = np.inf) -> Floats:
        """Return each link's least costed km for a parcel, if it is full or carries the `most`."""
        links = self.links
        loads = np.maximum(np.minimum(links.capacity, np.reshape(most, (-1, 1))), 1e-9)
        new = (links.factor / loads).min(axis=1)
        return links.costed_km * np.where(links.existing < 0, new, 1 / (abs(links.existing) + 1e-9))

    def relax(
        self,
        goods: Commodities,
        cost_per_km: float,
        smoothing: Smoothing,
        charges: Ends | None = None,
        *,
        every_link: bool,
    ) -> Built:
        """Solve the subproblems, and add their flows to `goods`.

        The value bounds anything only if `every_link` is priced, and not just those that are due.
        """
        self._step += 1
        rows = np.flatnonzero(self._due <= (np.inf if every_link else self._step))
        built = Ends(*np.zeros((2, len(goods.price), len(self.links.capacity))))
        start, end = charges or built
        charges = Ends(start.copy(), end.copy())
        value, costed_km, passes = relax_links(
            self.links, rows, goods, cost_per_km, charges, smoothing, self._values, built
        )
        wait = (self.links.slack[rows] / smoothing.per_part - IN_PLAY) / DRIFT
        self._wait[rows] = wait = np.clip(wait, 0, self._wait[rows] * BACK_OFF + LEAST_BACK_OFF)
        self._due[rows] = self._step + wait
        self.work += link_work(len(self._due), passes, len(goods.parcels))
        return Built(value, costed_km, built)
