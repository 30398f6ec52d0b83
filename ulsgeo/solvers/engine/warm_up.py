"""Compile the kernels, or load them from the cache, before any clock starts."""

from functools import cache

import numpy as np

from ulsgeo.model.parameters import Parameters
from ulsgeo.model.problem import Problem
from ulsgeo.solvers.engine.designs import base_design
from ulsgeo.solvers.engine.packing import pack
from ulsgeo.solvers.engine.starts import repaired
from ulsgeo.solvers.engine.workspace import Workspace, pricing_for
from ulsgeo.solvers.kernels.anneal import anneal


@cache
def warm_up() -> None:
    """Call every entry of the search once, on a problem of three sites."""
    one, parameters = np.ones(1), Parameters(uncertainty="deterministic")
    instance = pack(
        Problem(
            parameters, ("P", "H", "D"), np.eye(3, 2), one[None], 0 * one[None], one > 0, one, one
        )
    )
    workspace = Workspace(instance)
    pricing = pricing_for(instance, parameters.goal_weights, joint=False)
    workspace.load(repaired(workspace, base_design(instance), pricing), pricing)
    workspace.layout()
    anneal(workspace.search)
