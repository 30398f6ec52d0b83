"""The archive of non-dominated layouts, and IS-MPSO's ways of choosing among objective vectors."""

from collections.abc import Sequence
from typing import Generic, Self, TypeVar

import moocore
import numpy as np
from scipy.spatial.distance import cdist

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.parameters import Parameters

Member = TypeVar("Member")
SIZE_STEP = 1.3
"""Networks are of about one size if their counts of hubs and spokes are within this factor."""


class Archive(Generic[Member]):
    """Feasible layouts that no other dominates, in whatever form their solver keeps them.

    With `lorries`, depots may beat every network. A planner still wants to see networks, so a plan
    of depots alone displaces none, and the best network of each size stays even if it is dominated.
    """

    def __init__(self, weights: Sequence[float], judged: int = 4, *, by_size: bool = False) -> None:
        """Only the first `judged` objectives count in dominance and in spread."""
        self.weights, self._judged = np.array(weights), np.arange(4) < judged
        self.objectives: Floats = np.empty((0, 4))
        self.members: list[Member] = []
        self._by_size, self._dug_sites = by_size, np.empty(0, np.int64)

    @classmethod
    def under(cls, parameters: Parameters) -> Self:
        """Return an archive for a goal. Net value has no use for time or vacancy."""
        judged = 2 if parameters.goal == "value" else 4
        return cls(parameters.goal_weights, judged, by_size=parameters.lorries)

    def __len__(self) -> int:
        return len(self.members)

    @property
    def best_total(self) -> float:
        return float((self.objectives @ self.weights).min(initial=np.inf))

    def best_for(self, weights: Floats) -> Member:
        return self.members[int(np.argmin(self.objectives @ weights))]

    def add(self, objectives: Floats, members: Sequence[Member], dug_sites: int = 1) -> None:
        """Add layouts that have so many hubs and spokes each."""
        self.objectives = np.vstack([self.objectives, objectives])
        self.members += members
        self._dug_sites = np.r_[self._dug_sites, np.full(len(members), dug_sites)]
        if self.members:
            # Rounding keeps one layout, scored twice, from passing for two.
            largest = np.maximum(self.objectives.max(axis=0), 1e-300)
            points = (self.objectives / largest).round(10) * self._judged
            points = np.column_stack([points, self._undug])
            self._keep(moocore.is_nondominated(points) | self._best_of_each_size())

    def sort(self) -> None:
        """Put the members in order of total."""
        order = np.argsort(self.objectives @ self.weights, kind="stable")
        self.objectives, self._dug_sites = self.objectives[order], self._dug_sites[order]
        self.members = [self.members[row] for row in order]

    def thin_by_concentration(self, size: int, followers: Floats) -> None:
        """Drop the members that most particles follow, and among equals the most crowded."""
        if len(self) > size:
            concentration = np.bincount(self.guides(followers), minlength=len(self))
            points = self._scaled(self.objectives)
            apart = np.sort(cdist(points, points), axis=1)[:, 1]
            order = np.lexsort((-apart, concentration, ~self._corners()))
            self._keep(np.isin(np.arange(len(self)), order[:size]))

    def thin_by_hypervolume(self, size: int) -> None:
        """Drop, one at a time, the member that adds least to the front."""
        while len(self) > size:
            points, worth = self._scaled(self.objectives), np.zeros(len(self))
            for rows in (self._undug, ~self._undug):
                if rows.any():
                    worth[rows] = moocore.hv_contributions(points[rows], ref=np.full(4, 1.1))
            worth[self._corners()] += 10
            worth[self._best_of_each_size()] += 5
            worth[np.argmin(self.objectives @ self.weights)] = np.inf
            batch = 1 + (len(self) - size) // 20
            self._keep(~np.isin(np.arange(len(self)), np.argsort(worth, kind="stable")[:batch]))

    def guides(self, objectives: Floats) -> Ints:
        """Return for each vector the member at the smallest angle to it (the paper's Eq. 36)."""
        return np.asarray(
            (self.directions(objectives) @ self.directions(self.objectives).T).argmax(axis=1)
        )

    def directions(self, objectives: Floats) -> Floats:
        """Return scaled vectors of unit length, whose products are the cosines between them."""
        points = self._scaled(objectives) + 0.1
        return np.asarray(
            points / np.maximum(np.linalg.norm(points, axis=-1, keepdims=True), 1e-300)
        )

    @property
    def _undug(self) -> Bools:
        return np.asarray((self._dug_sites == 0) & self._by_size)

    def _best_of_each_size(self) -> Bools:
        """Return which members have the least total among those of about their size."""
        order = np.argsort(self.objectives @ self.weights, kind="stable")
        size = np.ceil(np.log1p(self._dug_sites[order]) / np.log(SIZE_STEP))
        best = order[np.unique(size, return_index=True)[1]]
        return np.asarray(np.isin(np.arange(len(self)), best) & self._by_size)

    def _scaled(self, objectives: Floats) -> Floats:
        return np.asarray(scaled(objectives, self.objectives) * self._judged)

    def _corners(self) -> Bools:
        """Return which members are best in an objective or in the total, or the best that digs."""
        values = np.column_stack([self.objectives[:, self._judged], self.objectives @ self.weights])
        best_dug = np.where(self._undug, np.inf, values[:, -1]).argmin()
        return np.isin(np.arange(len(self)), [*values.argmin(axis=0), best_dug])

    def _keep(self, kept: Bools) -> None:
        self.objectives, self._dug_sites = self.objectives[kept], self._dug_sites[kept]
        self.members = [member for member, stays in zip(self.members, kept, strict=True) if stays]


def scaled(objectives: Floats, among: Floats) -> Floats:
    """Scale each objective so that `among` spans 0 to 1, or less if it hardly varies."""
    low, high = among.min(axis=0), among.max(axis=0)
    return np.asarray((objectives - low) / np.maximum(high - low, 0.01 * high + 1e-12))


def dominates(first: Floats, second: Floats) -> Bools:
    return np.asarray((first <= second).all(axis=-1) & (first < second).any(axis=-1))


def breeding_chances(objectives: Floats, crowding_factor: float) -> Floats:
    """Return each particle's chance to breed, which is lower in a crowd (the paper's Eq. 40).

    Sums of distances are taken against their mean, so that the factor suits any size of swarm.
    """
    points = scaled(objectives, objectives)
    apart = cdist(points, points).sum(axis=1) + 1e-12
    exponent = -crowding_factor * apart.mean() / apart
    chances = np.exp(np.maximum(exponent - exponent.max(), -50))
    return np.asarray(chances / chances.sum())
