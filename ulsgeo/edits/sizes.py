"""Take the sizes of a layout's links from their columns `size` and `bores`."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ulsgeo.basics.notes import Notes
from ulsgeo.model.layout import Layout
from ulsgeo.model.links import rows_joining
from ulsgeo.model.problem import Problem
from ulsgeo.store.decisions import bores_in, sizes_in
from ulsgeo.store.schema import Layers, ends_in


def with_stated_sizes(layers: Layers, problem: Problem, layout: Layout, notes: Notes) -> Layout:
    """Return a layout in the sizes that its layers state. Their lines' ids must be filled in."""
    ends, ids = layout.tunnels, pd.Index(problem.ids)
    dug = rows_joining(ends_in(layers["tunnels"], ids), ends)
    laid = rows_joining(ends_in(layers["pipelines"], ids), layout.pipelines)
    sizes, bores = sizes_in(layers, "tunnel", problem)[dug], bores_in(layers)[dug]
    links = problem.tunnel_links(ends)
    unsized = (ends[:, 0] < problem.n_parks) & (not problem.parameters.sized_access)
    too_many = bores > links.most_bores
    for wrong, reason in (
        (links.existing & (sizes > 0), "exists already, so its `size` is not used"),
        (unsized & (sizes > 0), "is an access tunnel, whose `size` needs model.sized_access"),
        (too_many, "keeps one bore: only an access tunnel has more, under model.sized_access"),
    ):
        for pair in ends[wrong]:
            notes.warn(f"The tunnel {problem.label(pair)} {reason}.")
    return replace(
        layout,
        tunnel_sizes=np.where(links.existing | unsized, 0, sizes),
        bores=np.where(too_many, 1, bores),
        pipeline_sizes=np.r_[sizes_in(layers, "pipeline", problem), 0][laid],
    )
