"""The decisions to build links, each in one size and with some bores."""

import numpy as np

from ulsgeo.model.arrays import Floats, Ints
from ulsgeo.model.links import ANY_SIZE, find_keys, pair_keys
from ulsgeo.model.parameters import LinkKind
from ulsgeo.solvers.milp.linear import Programme, Terms
from ulsgeo.solvers.milp.scope import Scope


class SizedLinks:
    """The variables of one kind of link. Its public `Terms` have a row for each link in scope."""

    def __init__(self, programme: Programme, scope: Scope, kind: LinkKind) -> None:
        problem, self.ends = scope.problem, scope.pairs[kind]
        count, only = len(self.ends), problem.link(kind, *self.ends.T).only_size[:, None]
        sizes = np.arange(len(problem.parameters.sizes(kind)))
        self._link, self._size = np.nonzero((only == ANY_SIZE) | (only == sizes))
        figures = problem.link(kind, self.ends[self._link, 0], self.ends[self._link, 1], self._size)
        room = scope.usable_capacity(figures.capacity)
        self._chosen = self._bores = programme.binaries(len(self._link))
        if (figures.most_bores > 1).any():
            enough = np.ceil(scope.usable_capacity(np.inf) / np.maximum(room, 1e-3))
            self._bores = programme.variables(len(self._link), integer=True)
            programme.at_most(self._chosen, self._bores)
            programme.at_most(self._bores, self._chosen * np.minimum(enough, figures.most_bores))
        self.built = self._chosen.summed(self._link, count)
        if len(sizes) > 1:
            programme.require(self.built, upper=1)
        self.room = (self._bores * room).summed(self._link, count)
        self.target = (self._chosen * (figures.target_load / scope.unit)).summed(self._link, count)
        self.highest_target = float(figures.target_load.max(initial=0) / scope.unit)
        self.priced_km = self._bores.dot(figures.priced_km)
        """One row, for them all."""

    def decisions(self, ends: Ints, size: Ints, bores: Ints) -> list[tuple[Terms, Ints]]:
        """Return the choices of size and of bores, and their values if just these links are dug."""
        keys = pair_keys(*ends.T)
        order = np.argsort(keys)
        found = find_keys(keys[order], pair_keys(*self.ends[self._link].T))
        chosen = np.r_[size[order], ANY_SIZE][found] == self._size
        return [(self._chosen, chosen), (self._bores, chosen * np.r_[bores[order], 0][found])]

    def chosen(self, solution: Floats) -> tuple[Ints, Ints, Ints]:
        """Return the ends, sizes and bores of the links that a solution builds."""
        rows = self._chosen.at(solution) > 0.5
        bores = np.rint(self._bores.at(solution)[rows]).astype(np.int64)
        return self.ends[self._link[rows]], self._size[rows], bores
