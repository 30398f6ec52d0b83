"""Join parks to hubs by lorry or by the cheapest allowed tunnels, building hubs on the way."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ulsgeo.model.arrays import Bools, Floats, Ints
from ulsgeo.model.layout import NONE
from ulsgeo.solvers.engine.designs import for_parks, tunnels_of, with_parts
from ulsgeo.solvers.engine.packing import Instance
from ulsgeo.solvers.kernels.data import Design


class Wiring:
    """A design's hubs and tunnels, and the capital that any more would take."""

    def __init__(self, instance: Instance, design: Design) -> None:
        problem, tunnels = instance.problem, tunnels_of(design)
        self._instance, self._design = instance, design
        self.hubs: Bools = design.nodes["built"][: problem.first_point].copy()
        self._built = np.zeros(instance.km.shape, bool)
        self._built[tunnels["start"], tunnels["end"]] = True
        self._added: list[tuple[int, int]] = []
        by_lorry = np.zeros_like(self._built)
        by_lorry[problem.parks] = np.isfinite(instance.legs["km"][:, : problem.first_point])
        self._built |= by_lorry  # A leg is as good as built.
        # Nothing passes through a park.
        allowed = np.isfinite(instance.km) | by_lorry
        self._arcs = np.nonzero(allowed & (np.arange(len(self.hubs)) >= problem.n_parks))

    def origins(self, joined: Bools) -> list[int]:
        """Return the nodes that must reach every hub: these parks or, with none, one hub."""
        return np.flatnonzero(joined).tolist() or np.flatnonzero(self.hubs)[:1].tolist()

    def paths_from(self, park: int) -> tuple[Floats, Ints]:
        """Return the least capital that leads from a park to each candidate, and the steps back."""
        instance, (start, end) = self._instance, self._arcs
        budget, new = instance.budget, ~(self._built | self._built.T)[start, end]
        # The small term makes free tunnels count as arcs, and the shorter of them win.
        capital = (budget["tunnel_km"] + 1e-6) * np.where(
            new, instance.build_km[start, end] + 1e-6, 0
        )
        capital += budget["hub"] * instance.sites["cost_factor"][end] * ~self.hubs[end]
        taken = instance.sites["keep_built"][instance.sites["twin"][end]]
        capital[taken & (instance.sites["twin"][end] != NONE)] = np.inf  # By a kept depot.
        graph = sparse.csr_array((capital, (start, end)), shape=instance.km.shape)
        least, before = dijkstra(graph, indices=park, return_predecessors=True)
        return least, before

    def join(self, park: int) -> None:
        """Connect a park to every hub, the nearest first. Drop unkept hubs that it cannot reach."""
        while True:
            capital, before = self.paths_from(park)
            self.hubs &= np.isfinite(capital) | self._instance.sites["keep_built"][: len(capital)]
            apart = np.flatnonzero(self.hubs & (capital > 0) & np.isfinite(capital))
            if not len(apart):
                return
            node = apart[capital[apart].argmin()]
            while node != park:
                self.hubs[node], ends = True, (int(before[node]), int(node))
                if not (self._built[ends] or self._built[ends[::-1]]):
                    self._built[ends] = True
                    self._added.append(ends)
                node = before[node]

    def design(self) -> Design:
        added = np.array(self._added, np.int64).reshape(-1, 2)
        return with_parts(self._instance, self._design, np.flatnonzero(self.hubs), added)


def wired(instance: Instance, design: Design, joined: Bools, hubs: ArrayLike = ()) -> Design:
    """Return a design, with some more hubs, in which just these parks reach every hub.

    They do so by lorry where that is allowed. With no park, the hubs are joined
    to each other, for the sake of their city freight.
    """
    wiring = Wiring(instance, for_parks(instance, design, joined))
    wiring.hubs[np.asarray(hubs, np.int64)] = True
    for origin in wiring.origins(joined):
        wiring.join(origin)
    return wiring.design()
